// Stops a build that could not work, and says what would. The CMake targets meet these needs.
#pragma once

#if defined(_MSC_VER) && !defined(__clang__)
#error "qikpp needs vector extensions that MSVC lacks. On Windows, compile with Clang or MinGW-w64."
#endif

// These flags let the compiler drop the checks for NaN, and reorder sums whose rounding is bounded.
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#warning "qikpp can give wrong results under -ffast-math or -Ofast. Add -fno-fast-math after them."
#endif

// Windows aligns the stack to 16 bytes, yet GCC spills wider vectors with instructions that fault
// unless it is aligned to their width (GCC bug 54412). The assembler can replace those.
// GCC there also trusts an inline function to spare the registers that this file's copy spares,
// though the linker may keep another file's.
#if defined(_WIN32) && defined(__GNUC__) && !defined(__clang__) && !defined(QIKPP_UNALIGNED_MOVES)
#error \
    "With GCC on Windows, add: -Wa,-muse-unaligned-vector-move -fno-ipa-ra -DQIKPP_UNALIGNED_MOVES"
#endif
