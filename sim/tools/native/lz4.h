// For machines without LZ4's headers, which Verilator's FST writer includes. A block made of one run of
// literals is valid LZ4, so any viewer reads the waves; the file is only larger.
#pragma once
#include <cstring>

inline int LZ4_compressBound(int size) { return size + size / 255 + 16; }

inline int LZ4_compress_default(const char* source, char* block, int size, int) {
    char* end = block;
    *end++ = static_cast<char>((size < 15 ? size : 15) << 4);
    for (int left = size - 15; left >= 0; left -= 255) *end++ = static_cast<char>(left < 255 ? left : 255);
    if (size) std::memcpy(end, source, size);
    return static_cast<int>(end - block) + size;
}
