// The search step of the (1 + eps) scheme of Bhattacharya, Goyal, Jaiswal and Kumar.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include "qikpp/bgjk/problem.hpp"

#ifndef QIKPP_COMPILED
#include "qikpp/bgjk/search_pool.hpp"
#endif

namespace qikpp::bgjk {

// Of all unordered k-tuples of disjoint tau-subsets of the pool, finds those whose centroids cost
// least on the sample. Progress is in tuples.
// Memory is 8 bytes a row of the sample for each pool point and, if k > 1, each distinct subset.
// Time is at worst O(k * sample.size) a tuple, and far less where the bounds bite.
inline SearchResult search(const Pool& pool, const Sample& sample, const SearchOptions& options,
                           const Control& control = {}) {
  return detail::search_pool(pool, sample, options, control);
}

}  // namespace qikpp::bgjk

#include "qikpp/detail/base/system/restore_macros.hpp"
