// The room that a record takes. Logs do not tell the size of heads, so a typical one is measured.
#pragma once

#include <cstdint>

namespace portico::plan {

std::uint64_t room_in_ram(std::uint32_t key_size, std::uint64_t body_size);
std::uint64_t room_in_store(std::uint32_t key_size, std::uint64_t body_size);

}  // namespace portico::plan
