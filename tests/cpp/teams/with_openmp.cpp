// Compiled with OpenMP.
#include "qikpp/detail/base/parallel.hpp"

bool uses_openmp() {
  return qikpp::thread_count(2) == 2 && qikpp::detail::team == &qikpp::detail::kOpenMpTeam;
}
