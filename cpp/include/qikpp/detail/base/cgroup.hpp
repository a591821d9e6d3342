// The limits that Linux's control groups put on this process, as under Docker, Slurm or systemd.
// Elsewhere there are none. Each function's `root` is put before every path.
#pragma once

#include <algorithm>
#include <climits>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

namespace qikpp::detail {

// Where a hierarchy of groups is mounted, and the group that its top folder stands for.
struct CgroupMount {
  std::string folder, top_group;
};

inline bool lists_controller(const std::string& list, const std::string& controller) {
  return ("," + list + ",").find("," + controller + ",") != std::string::npos;
}

// The table of mounts writes a space, tab, newline or backslash as three octal digits, like \040.
inline std::string unescaped_path(const std::string& field) {
  std::string path;
  for (std::size_t i = 0; i < field.size(); ++i) {
    const std::string digits = field[i] == '\\' ? field.substr(i + 1, 3) : "";
    if (digits.size() == 3 && digits.find_first_not_of("01234567") == std::string::npos) {
      path += static_cast<char>(std::stoi(digits, nullptr, 8));
      i += digits.size();
    } else {
      path += field[i];
    }
  }
  return path;
}

// The mounts of the hierarchy with these `controllers`, of which version 2 names none.
inline std::vector<CgroupMount> cgroup_mounts(const std::string& controllers,
                                              const std::string& controller,
                                              const std::string& root) {
  std::vector<CgroupMount> mounts;
  std::ifstream table(root + "/proc/self/mountinfo");
  // Each line is "id parent device top folder ... - type source options".
  for (std::string line; std::getline(table, line);) {
    std::istringstream fields(line);
    std::string skipped, top, folder, type, options;
    fields >> skipped >> skipped >> skipped >> top >> folder;
    while (fields >> skipped && skipped != "-") continue;
    fields >> type >> skipped >> options;
    if (controllers.empty() ? type == "cgroup2"
                            : type == "cgroup" && lists_controller(options, controller))
      mounts.push_back({unescaped_path(folder), top == "/" ? "" : unescaped_path(top)});
  }
  if (!mounts.empty()) return mounts;
  // A sandbox may hide the table. These are the customary places.
  if (controllers.empty()) return {{"/sys/fs/cgroup", ""}};
  return {{"/sys/fs/cgroup/" + controller, ""}, {"/sys/fs/cgroup/" + controllers, ""}};
}

// The folders of this process's groups for `controller`, and of their ancestors, which bind it too.
inline std::vector<std::string> cgroup_folders(const std::string& controller,
                                               const std::string& root) {
  std::vector<std::string> folders;
  std::ifstream groups(root + "/proc/self/cgroup");
  // Each line is "number:controllers:group".
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    if (!controllers.empty() && !lists_controller(controllers, controller)) continue;
    for (const CgroupMount& mount : cgroup_mounts(controllers, controller, root)) {
      if ((group + "/").rfind(mount.top_group + "/", 0) != 0) continue;  // It shows other groups.
      const std::string path = group.substr(mount.top_group.size()) + "/";
      for (std::size_t end = 0; (end = path.find('/', end)) != std::string::npos; ++end)
        folders.push_back(root + mount.folder + path.substr(0, end));
    }
  }
  return folders;
}

// The CPU quota in whole processors, rounded up. INT_MAX if there is none.
inline int cpu_quota(const std::string& root = "") {
  double least = INT_MAX;
  for (const std::string& folder : cgroup_folders("cpu", root)) {
    std::int64_t quota = 0, period = 0;
    if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
      std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
      std::ifstream(folder + "/cpu.cfs_period_us") >> period;
    }
    if (quota > 0 && period > 0)
      least = std::min(least, std::ceil(static_cast<double>(quota) / period));
  }
  return static_cast<int>(least);
}

// How a version of control groups names its files about memory, and its keys in memory.stat.
struct CgroupMemoryNames {
  const char *limit, *usage, *key_prefix;
};
inline constexpr CgroupMemoryNames kCgroupMemoryNames[] = {
    {"/memory.max", "/memory.current", ""},
    {"/memory.limit_in_bytes", "/memory.usage_in_bytes", "total_"}};

// The bytes that a group uses, apart from caches that the kernel would give up on demand.
inline std::int64_t cgroup_memory_in_use(const std::string& folder,
                                         const CgroupMemoryNames& names) {
  std::int64_t used = 0, bytes = 0;
  std::ifstream(folder + names.usage) >> used;
  std::ifstream statistics(folder + "/memory.stat");
  for (std::string key; statistics >> key >> bytes;) {
    for (const std::string cache : {"active_file", "inactive_file", "slab_reclaimable"})
      if (key == names.key_prefix + cache) used -= bytes;
  }
  return std::max<std::int64_t>(used, 0);
}

// The most bytes that the process can still take, and at least 1. INT64_MAX if there is no limit.
inline std::int64_t memory_limit(const std::string& root = "") {
  std::int64_t least = INT64_MAX;
  for (const std::string& folder : cgroup_folders("memory", root))
    for (const CgroupMemoryNames& names : kCgroupMemoryNames)
      if (std::int64_t limit = 0; std::ifstream(folder + names.limit) >> limit && limit > 0)
        least = std::min(least, limit - cgroup_memory_in_use(folder, names));
  return std::max<std::int64_t>(least, 1);
}

}  // namespace qikpp::detail
