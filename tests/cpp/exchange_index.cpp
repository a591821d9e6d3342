// `exchange_index write FOLDER` saves some indexes, and `exchange_index read FOLDER` compares the
// files with what was saved. tests/portability.sh runs the one on Linux and the other on Windows.
#include <cstdio>
#include <numeric>
#include <string>
#include <vector>

#include "qikpp/index.hpp"

using namespace qikpp;

std::vector<double> rows_of(const Index& index) {
  std::vector<double> rows(index.size() * index.cols());
  index.copy_rows(index.ids().data(), index.size(), rows.data());
  return rows;
}

std::vector<Int> drawn_from(const Index& index) {
  SeedOptions options;
  options.seed = 1;
  return index.seed(3, options).indices;
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const std::string mode = argv[1], folder = argv[2];

  // The bytes include those of line ends and of DOS's end of file.
  std::vector<std::uint8_t> bytes(256);
  std::iota(bytes.begin(), bytes.end(), 0);
  const std::vector<float> floats(bytes.begin(), bytes.end());
  const std::vector<double> weights(bytes.begin(), bytes.begin() + 64);
  const std::int32_t offsets[] = {0, 2, 3, 5}, columns[] = {0, 2, 1, 0, 3};
  const Int removed[] = {1, 7};

  std::vector<Index> indexes;
  indexes.emplace_back(MatrixView::dense(bytes.data(), 64, 4));
  indexes.push_back(Index(MatrixView::csr(weights.data() + 1, columns, offsets, 3, 4),
                          {nullptr, Metric::cosine}));
  indexes.push_back(Index(MatrixView::dense(floats.data(), 64, 4), {weights.data()}));
  indexes.back().remove(removed, 2);

  int number = 0;
  for (const Index& index : indexes) {
    const std::string path = folder + "/" + std::to_string(++number) + ".qikpp";
    if (mode == "write") {
      index.save(path);
      continue;
    }
    const Index loaded = Index::load(path, true);
    if (loaded.ids() != index.ids() || rows_of(loaded) != rows_of(index) ||
        loaded.metric() != index.metric() || drawn_from(loaded) != drawn_from(index)) {
      std::printf("%s differs from what was saved\n", path.c_str());
      return 1;
    }
  }
  std::printf("%d indexes %s\n", number, mode == "write" ? "written" : "read back");
}
