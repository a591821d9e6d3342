// parallel_for, and what decides how many threads it uses.
#include <chrono>
#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <thread>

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

// It sleeps at least this long, so a busy machine only lowers the counts that are checked below.
void take_a_millisecond() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

Control stopping_at_third_poll(int threads) {
  const auto poll = [polls = 0]() mutable {
    if (++polls == 3) throw std::runtime_error("stop");
  };
  return {threads, poll, nullptr};
}

TEST(a_poll_that_throws_ends_the_loop_whatever_its_estimated_time) {
  for (int threads : {1, 3}) {
    for (double estimate_ns : {0.0, 1.0, 1e7}) {
      thread_budget = {};
      std::atomic<Int> done{0};
      CHECK(check::throws("stop", [&] {
        parallel_for(20'000, 1, estimate_ns, stopping_at_third_poll(threads), [&](Int, Int, int) {
          take_a_millisecond();
          ++done;
        });
      }));
      CHECK(done > 0 && done < 1500);
    }
  }
}

TEST(a_series_of_short_loops_is_polled) {
  const Control control = stopping_at_third_poll(1);
  CHECK(check::throws("stop", [&] {
    for (int loop = 0; loop < 200; ++loop)
      parallel_for(1, 1, 1, control, [](Int, Int, int) { take_a_millisecond(); });
  }));
}

TEST(polls_go_on_while_the_caller_waits_for_a_slow_thread) {
  if (thread_count(2) == 1) return;
  thread_budget = {};
  std::atomic<Int> slow_pieces{0};
  CHECK(check::throws("stop", [&] {
    parallel_for(40'000, 1, 1, stopping_at_third_poll(2), [&](Int, Int, int thread) {
      while (thread == 0 && slow_pieces == 0) std::this_thread::yield();
      if (thread == 0) return;
      ++slow_pieces;
      take_a_millisecond();
    });
  }));
  CHECK(slow_pieces < 1500);
}

TEST(only_the_caller_polls_even_from_inner_loops) {
  thread_budget = {};
  const auto caller = std::this_thread::get_id();
  std::atomic<int> at_home{0}, elsewhere{0};
  const auto poll = [&] { ++(std::this_thread::get_id() == caller ? at_home : elsewhere); };
  const Control control{3, poll, nullptr};
  parallel_for(200, 1, 1e6, control, [&](Int, Int, int) {
    parallel_for(1, 1, 1, control, [](Int, Int, int) { take_a_millisecond(); });
  });
  CHECK(at_home > 0 && elsewhere == 0);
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

TEST(memory_that_a_group_uses_is_not_free_unless_it_is_a_cache) {
  const FakeRoot write;
  write("/proc/self/cgroup", "0::/job/step\n");
  write("/sys/fs/cgroup/job/step/memory.max", "5000\n");
  write("/sys/fs/cgroup/job/step/memory.current", "1000\n");
  write("/sys/fs/cgroup/job/memory.max", "9000\n");
  write("/sys/fs/cgroup/job/memory.current", "8900\n");
  CHECK(memory_limit(write.path) == 100);
  write("/sys/fs/cgroup/job/memory.stat",
        "anon 7000\nfile 1800\nshmem 600\nactive_file 500\ninactive_file 700\n"
        "slab_reclaimable 30\n");
  CHECK(memory_limit(write.path) == 1330);
  write("/sys/fs/cgroup/job/step/memory.current", "5100\n");
  CHECK(memory_limit(write.path) == 1);
  // In version 1, only the keys with "total_" include the groups below.
  write("/proc/self/cgroup", "4:memory:/a\n");
  write("/sys/fs/cgroup/memory/a/memory.limit_in_bytes", "4000\n");
  write("/sys/fs/cgroup/memory/a/memory.usage_in_bytes", "3000\n");
  write("/sys/fs/cgroup/memory/a/memory.stat", "inactive_file 10\ntotal_inactive_file 200\n");
  CHECK(memory_limit(write.path) == 1200);
}

TEST(escaped_characters_in_the_table_of_mounts_are_decoded) {
  const FakeRoot write;
  write("/proc/self/cgroup", "0::/machine\\x2dqemu/inner\n");
  write("/proc/self/mountinfo",
        "30 20 0:9 /machine\\134x2dqemu /my\\040groups rw - cgroup2 cgroup2 rw\n");
  write("/my groups/inner/memory.max", "7000\n");
  CHECK(memory_limit(write.path) == 7000);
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
