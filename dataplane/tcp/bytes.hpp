// Big-endian fields of packets, at any alignment.
#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>

namespace portico::bytes {

template <typename T>
T load_native(const void* at) noexcept {
    T value;
    std::memcpy(&value, at, sizeof value);
    return value;
}

template <typename T>
void store_native(void* at, const T& value) noexcept {
    std::memcpy(at, &value, sizeof value);
}

inline std::uint8_t load8(const char* at) noexcept {
    return static_cast<std::uint8_t>(*at);
}

inline std::uint16_t load16(const char* at) noexcept {
    return be16toh(load_native<std::uint16_t>(at));
}

inline std::uint32_t load32(const char* at) noexcept {
    return be32toh(load_native<std::uint32_t>(at));
}

inline void store8(char* at, std::uint8_t value) noexcept {
    *at = static_cast<char>(value);
}

inline void store16(char* at, std::uint16_t value) noexcept {
    store_native<std::uint16_t>(at, htobe16(value));
}

inline void store32(char* at, std::uint32_t value) noexcept {
    store_native<std::uint32_t>(at, htobe32(value));
}

}  // namespace portico::bytes
