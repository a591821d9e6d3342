// Linked into a program with OpenMP, this gives it the threads of a build without.
#include "qikpp/detail/base/team.hpp"

// It is initialised after the header's own variables, and so has the last word.
[[maybe_unused]] static const bool switched =
    (qikpp::detail::team = &qikpp::detail::kPoolTeam, true);
