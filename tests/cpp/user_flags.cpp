// `make portability` builds this under compiler flags that a user might give. The tests of the byte
// kernels run all of our inline assembly, which is where such flags have mattered.
#include "test_bytes.cpp"

#ifdef __ARM_FEATURE_AES
#include <arm_neon.h>

// A user's own code in the same file must keep the instructions that the flags allow.
uint8x16_t encrypt_beside_the_kernels(uint8x16_t block, uint8x16_t key) {
  qikpp::detail::kernels<float>();
  return vaeseq_u8(block, key);
}
#endif
