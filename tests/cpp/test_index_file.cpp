// The loader against damaged bytes. Each attempt has an allocation of exactly its size, so that
// AddressSanitizer sees any read outside it.
#include "data.hpp"

namespace index_file_tests {

using namespace qikpp;
using File = std::vector<char>;

File bytes_of(const Index& index) {
  const detail::LiveRows& live = detail::IndexAccess::live(index);
  File file(detail::header_of(live).file_size());
  detail::write_index(live,
                      [&](Int offset, const char* bytes, Int size) {
                        std::copy_n(bytes, size, file.data() + offset);
                      },
                      {});
  return file;
}

std::vector<File> sample_files() {
  const auto matrix = data::clusters<float>(12, 3, 2, 5);
  const std::vector<double> weights(12, 2);
  Index changed(matrix.view(), {weights.data()});
  const Int removed[] = {1, 7};
  changed.remove(removed, 2);
  changed.add(matrix.view());
  const std::int32_t offsets[] = {0, 2, 3, 5}, columns[] = {0, 2, 1, 0, 3};
  const double values[] = {1, 2, 3, 4, 5};
  return {
      bytes_of(Index(matrix.view())), bytes_of(changed),
      bytes_of(Index(MatrixView::csr(values, columns, offsets, 3, 4), {nullptr, Metric::cosine}))};
}

// Loads and uses the index. Anything but success or a refusal fails the test.
bool opens(const File& file, bool verify) {
  try {
    const detail::Bytes bytes{file.data(), static_cast<Int>(file.size()), nullptr};
    const Index index = detail::IndexAccess::make(detail::read_index(bytes, verify, {}));
    if (index.cols() < 1000) CHECK(index.seed(3).indices.size() == 3);
    return true;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

TEST(a_file_cut_at_any_length_is_refused) {
  for (const File& file : sample_files()) {
    CHECK(opens(file, true));
    for (auto end = file.begin(); end != file.end(); ++end)
      CHECK(!opens(File(file.begin(), end), false));
  }
}

TEST(a_flipped_byte_is_found) {
  Random random(0);
  for (const File& file : sample_files()) {
    const Int rows_offset =
        detail::read_header({file.data(), static_cast<Int>(file.size()), nullptr}).rows_offset();
    for (Int at = 0; at < static_cast<Int>(file.size()); ++at) {
      for (int round = 0; round < 4; ++round) {
        File damaged = file;
        damaged[at] ^= static_cast<char>(1 + random.below(255));
        CHECK(!opens(damaged, true));
        const bool opened = opens(damaged, false);
        if (at < rows_offset) CHECK(!opened);
      }
    }
  }
}

TEST(nonsense_under_right_checksums_does_no_harm) {
  Random random(1);
  Int refused = 0;
  for (const File& file : sample_files()) {
    detail::IndexHeader header;
    std::memcpy(&header, file.data(), sizeof header);
    const Int rows_offset = header.rows_offset();
    for (int round = 0; round < 2000; ++round) {
      File damaged = file;
      damaged[random.below(rows_offset)] ^= static_cast<char>(1 + random.below(255));
      std::memcpy(&header, damaged.data(), sizeof header);
      header.tables_crc =
          detail::crc32(damaged.data() + sizeof header, rows_offset - sizeof header);
      header.header_crc = header.own_crc();
      std::memcpy(damaged.data(), &header, sizeof header);
      refused += !opens(damaged, false);
    }
  }
  CHECK(refused > 1000);
}

}  // namespace index_file_tests
