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
      mounts.push_back({folder, top == "/" ? "" : top});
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

// The memory limit in bytes. INT64_MAX if there is none.
inline std::int64_t memory_limit(const std::string& root = "") {
  std::int64_t least = INT64_MAX;
  for (const std::string& folder : cgroup_folders("memory", root))
    for (const char* file : {"/memory.max", "/memory.limit_in_bytes"})
      if (std::int64_t limit = 0; std::ifstream(folder + file) >> limit && limit > 0)
        least = std::min(least, limit);
  return least;
}

}  // namespace qikpp::detail
