// Misuse of a public function gives an exception that names the cause.
#include <optional>

#include "data.hpp"

namespace precondition_tests {

using namespace qikpp;
using check::throws;

const data::Matrix<float> kMatrix = data::clusters<float>(100, 2, 3, 10);
const std::vector<double> kCenters = kMatrix.points({0, 1});
const Points kPoints{kCenters.data(), 2};
const float* const kNoFloats = nullptr;

TEST(the_rejection_sampler_goes_on_after_no_tries) {
  const Index index(kMatrix.view());
  const CenterSet centers = index.centers(kPoints);
  const OversampledDistances bound = index.oversample(*centers, 0);
  RejectionSampler sampler(0), fresh(0);
  CHECK(sampler.run(bound, *centers, 0, {}).empty());
  CHECK(sampler.run(bound, *centers, 500, {}).back().row ==
        fresh.run(bound, *centers, 500, {}).back().row);
  CHECK(throws("must not be negative", [&] { sampler.run(bound, *centers, -1, {}); }));
}

TEST(any_number_of_rows_can_be_proposed_at_once) {
  const Index index(kMatrix.view());
  const OversampledDistances bound = index.oversample(*index.centers(kPoints), 1);
  std::vector<Random> streams;
  for (int i = 0; i < 1000; ++i) streams.emplace_back(0, i);
  std::vector<Probe> probes(1000);
  bound.propose(streams.data(), probes.data(), 1000);
  for (int i = 0; i < 1000; ++i) {
    Random stream(0, i);
    Probe alone;
    bound.propose(&stream, &alone, 1);
    CHECK(probes[i].row == alone.row && probes[i].distance == bound.bound(alone.row));
  }
}

TEST(the_pieces_refuse_what_is_out_of_range_or_foreign) {
  const Index index(kMatrix.view()), other(kMatrix.view());
  const CenterSet centers = index.centers(kPoints);
  for (Int center : {-1, 2})
    CHECK(throws("out of range", [&] { index.oversample(*centers, center); }));
  CHECK(throws("another index", [&] { other.oversample(*centers, 0); }));
  CHECK(throws("row 100 is out of range", [&] { index.oversample(*centers, 0).bound(100); }));

  MinOverCenters bound;
  RejectionSampler sampler(0);
  CHECK(throws("no center yet", [&] { bound.bound(0); }));
  CHECK(throws("no center yet", [&] { bound.total(); }));
  CHECK(throws("no center yet", [&] { sampler.run(bound, *centers, 1000, {}); }));
  bound.add(index.oversample(*centers, 0));
  CHECK(throws("different indexes",
               [&] { bound.add(other.oversample(*other.centers(kPoints), 0)); }));
}

TEST(bounds_refuse_to_outlive_the_state_of_their_index) {
  const Int id = 3;
  const MatrixView row = MatrixView::dense(kMatrix.row(9), 1, 2);
  using Holder = std::optional<Index>;
  const std::function<void(Holder&)> changes[] = {
      [&](Holder& index) { index->add(row); },
      [&](Holder& index) { index->update(&id, row); },
      [&](Holder& index) { index->remove(&id, 1); },
      [&](Holder& index) { *index = Index(kMatrix.view()); },
      [&](Holder& index) { const Index moved = std::move(*index); },
      [&](Holder& index) { index.reset(); }};
  for (const auto& change : changes) {
    Holder index(std::in_place, kMatrix.view());
    const OversampledDistances one = index->oversample(*index->centers(kPoints), 0);
    MinOverCenters all;
    all.add(one);
    const Int unknown = 1000;
    CHECK(throws("no row with id", [&] { index->remove(&unknown, 1); }));
    CHECK(one.total() == all.total());

    change(index);
    Random stream;
    Probe probe;
    CHECK(throws("index has changed", [&] { one.bound(0); }));
    CHECK(throws("index has changed", [&] { one.propose(&stream, &probe, 1); }));
    CHECK(throws("index has changed", [&] { all.total(); }));
    CHECK(throws("index has changed", [&] { all.add(one); }));
  }
}

TEST(null_pointers_are_refused) {
  const MatrixView null = MatrixView::dense(kNoFloats, 5, 2);
  Index index(kMatrix.view());
  const Int offsets[] = {0, 1}, *no_ints = nullptr;
  const std::function<void()> calls[] = {
      [&] { Index{null}; },
      [&] { cost(null, kPoints); },
      [&] { aspect_ratio(null); },
      [&] { baselines::kmc2(null, 1); },
      [&] { index.add(null); },
      [&] { cost(kMatrix.view(), {nullptr, 1}); },
      [&] { assign(kMatrix.view(), kPoints, nullptr); },
      [&] { index.sample(kPoints, 1, nullptr); },
      [&] { index.remove(nullptr, 1); },
      [&] { index.update(nullptr, kMatrix.view()); },
      [&] { index.copy_rows<float>(offsets, 1, nullptr); },
      [&] { MatrixView::csr(kMatrix.row(0), offsets, no_ints, 1, 2); },
      [&] { MatrixView::csr(kMatrix.row(0), no_ints, offsets, 1, 2); },
      [&] { MatrixView::csr(kNoFloats, offsets, offsets, 1, 2); },
      [&] { SQVector(nullptr, 1); },
      [&] { SQMatrix(nullptr, 1, 1); },
      [&] { bgjk::search({nullptr, 2, {1}}, {kCenters.data(), nullptr, 2}, {}); },
      [&] { bgjk::search({kCenters.data(), 2, {1}}, {nullptr, nullptr, 2}, {}); }};
  for (const auto& call : calls) CHECK(throws("null pointer", call));
  CHECK(Index(MatrixView::dense(kNoFloats, 0, 2)).size() == 0);
}

TEST(negative_lengths_are_refused) {
  Index index(kMatrix.view());
  Int id = 0;
  SeedOptions options;
  options.initial_centers = {kCenters.data(), -1};
  const std::function<void()> calls[] = {[&] { cost(kMatrix.view(), {kCenters.data(), -1}); },
                                         [&] { index.seed(1, options); },
                                         [&] { index.sample(kPoints, -1, &id); },
                                         [&] { index.remove(&id, -1); },
                                         [&] { SQVector(kCenters.data(), -1); },
                                         [&] { SQMatrix(kCenters.data(), -1, 1); },
                                         [&] { SQMatrix(kCenters.data(), 1, -1); }};
  for (const auto& call : calls) CHECK(throws("must not be negative", call));
  CHECK(throws("-1 rows", [&] { MatrixView::csr(kMatrix.row(0), &id, &id, -1, 2); }));
}

TEST(a_path_is_not_cut_at_a_null_byte) {
  const std::string path("cut\0short", 9);
  CHECK(throws("null byte", [&] { Index(kMatrix.view()).save(path); }));
  CHECK(throws("null byte", [&] { Index::load(path); }));
}

TEST(a_default_random_stream_is_that_of_seed_zero) {
  Random unnamed;
  CHECK(unnamed() == Random(0)());
}

}  // namespace precondition_tests
