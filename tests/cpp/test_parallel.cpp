// parallel_for, and what decides how many threads it uses.
#include <filesystem>
#include <fstream>
#include <stdexcept>

#include "check.hpp"
#include "qikpp/detail/base/cgroup.hpp"
#include "qikpp/detail/base/errors.hpp"
#include "qikpp/detail/base/parallel.hpp"
#include "scratch_folder.hpp"

namespace parallel_tests {

using namespace qikpp;
using namespace qikpp::detail;

Control on_threads(int threads) { return {threads, nullptr, nullptr}; }

TEST(every_piece_runs_once_on_any_threads) {
  for (int threads : {1, 2, 5}) {
    for (Int count : {0, 1, 7, 1000}) {
      thread_budget = {};
      std::vector<int> visits(count);
      parallel_for(count, 3, 1e4, on_threads(threads), [&](Int begin, Int end, int thread) {
        const bool sound = begin % 3 == 0 && thread < thread_count(threads);
        for (Int i = begin; i < end; ++i) visits[i] += sound;
      });
      CHECK(std::count(visits.begin(), visits.end(), 1) == count);
    }
  }
}

TEST(the_earliest_error_is_the_one_thrown) {
  for (int threads : {1, 4}) {
    thread_budget = {};
    CHECK(check::throws("piece 300.", [&] {
      parallel_for(1000, 1, 1e4, on_threads(threads), [](Int piece, Int, int) {
        if (piece >= 300) refuse("piece ", piece, ".");
      });
    }));
  }
}

TEST(a_poll_that_throws_ends_the_loop) {
  Control control = on_threads(1);
  control.poll = [] { throw std::runtime_error("stop"); };
  Int done = 0;
  CHECK(check::throws(
      "stop", [&] { parallel_for(1000, 1, 1e7, control, [&](Int, Int, int) { ++done; }); }));
  CHECK(done > 0 && done < 10);
}

// On a made-up clock: many short regions, of which every `period`-th stalls for 4 ms.
// Returns the time taken, over that of one thread.
double slowdown(Int period) {
  constexpr double kWork = 100e3;
  constexpr Int kRegions = 100'000;
  ThreadBudget budget;
  double now = 0;
  for (Int region = 0, threaded = 0; region < kRegions; ++region) {
    if (!budget.allows_threads(now)) {
      now += kWork;
      continue;
    }
    const double taken = kWork / 2 + (++threaded % period == 0 ? 4e6 : 0);
    budget.record(kWork - taken, now += taken);
  }
  return now / (kRegions * kWork);
}

TEST(the_budget_gives_up_threads_that_stall_and_keeps_those_that_help) {
  CHECK(slowdown(1) < 1.02);
  CHECK(slowdown(20) < 1.02);
  CHECK(slowdown(2000) < 0.53);
}

// A folder that stands for the root of the file system.
struct FakeRoot : check::ScratchFolder {
  void operator()(const std::string& file, const char* content) const {
    std::filesystem::create_directories(std::filesystem::path(path + file).parent_path());
    std::ofstream(path + file) << content;
  }
};

TEST(the_cpu_quota_is_the_least_of_a_group_and_its_ancestors) {
  const FakeRoot write;
  const std::string& root = write.path;
  CHECK(cpu_quota(root) == INT_MAX);
  write("/proc/self/cgroup", "0::/a/b\n");
  write("/sys/fs/cgroup/a/b/cpu.max", "max 100000\n");
  CHECK(cpu_quota(root) == INT_MAX);
  write("/sys/fs/cgroup/a/cpu.max", "250000 100000\n");
  CHECK(cpu_quota(root) == 3);
  // Version 1, in a container that sees its own group as the root.
  write("/proc/self/cgroup", "5:cpuset:/x\n4:cpu,cpuacct:/docker/x\n");
  write("/sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  write("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  CHECK(cpu_quota(root) == INT_MAX);
  write("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n");
  CHECK(cpu_quota(root) == 1);
}

TEST(the_cpu_quota_is_found_wherever_its_controller_is_mounted) {
  const FakeRoot write;
  write("/proc/self/cgroup", "4:cpu,cpuacct:/docker/x/inner\n");
  write("/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  write("/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "400000\n");
  CHECK(cpu_quota(write.path) == 4);
  write("/proc/self/mountinfo",
        "30 20 0:9 /docker/x /set rw - cgroup cgroup rw,cpuset\n"
        "31 20 0:8 /docker/xy /other rw - cgroup cgroup rw,cpuacct,cpu\n"
        "32 20 0:8 /docker/x /groups rw shared:7 - cgroup cgroup rw,cpuacct,cpu\n");
  for (const std::string folder : {"/set", "/other", "/groups/inner"}) {
    write(folder + "/cpu.cfs_period_us", "100000\n");
    write(folder + "/cpu.cfs_quota_us", folder == "/groups/inner" ? "200000\n" : "100000\n");
  }
  CHECK(cpu_quota(write.path) == 2);
}

TEST(the_memory_limit_is_the_least_on_the_way_to_the_root) {
  const FakeRoot write;
  CHECK(memory_limit(write.path) == INT64_MAX);
  write("/proc/self/cgroup", "0::/slurm/job/step\n");
  write("/sys/fs/cgroup/slurm/job/step/memory.max", "max\n");
  write("/sys/fs/cgroup/slurm/job/memory.max", "5000000000\n");
  write("/sys/fs/cgroup/slurm/memory.max", "9000000000\n");
  CHECK(memory_limit(write.path) == 5000000000);
  write("/proc/self/cgroup", "4:memory:/a/b\n0::/\n");
  write("/sys/fs/cgroup/memory/a/b/memory.limit_in_bytes", "9223372036854771712\n");
  write("/sys/fs/cgroup/memory/a/memory.limit_in_bytes", "4096\n");
  CHECK(memory_limit(write.path) == 4096);
}

TEST(only_a_count_in_omp_num_threads_lifts_the_quota) {
  for (const char* value : {"3", " 3 ", "3,2"}) CHECK(thread_count_in(value) == 3);
  for (const char* value : {"", " ", "0", "-1", "all", "2x", "4294967299"})
    CHECK(thread_count_in(value) == 0);
  CHECK(thread_count_in(nullptr) == 0);
}

TEST(omp_wait_policy_is_read_as_openmp_reads_it) {
  for (const char* value : {"passive", "PASSIVE", " Passive "}) CHECK(is_passive(value));
  for (const char* value : {"", "active", "passively"}) CHECK(!is_passive(value));
  CHECK(!is_passive(nullptr));
}

}  // namespace parallel_tests
