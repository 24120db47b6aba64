from libc.stdint cimport uint8_t, uint32_t, uint64_t
