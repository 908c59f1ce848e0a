// Synthetic objects. A path says all about its object, so a client can check what any cache gives it:
//
//     /objects/SIZE/NUMBER
//     /uncacheable/SIZE/NUMBER
#pragma once

#include <optional>

#include "portico/http/head_writer.hpp"
#include "portico/io/chain.hpp"

namespace portico::load {

struct Object {
    static std::optional<Object> from_path(std::string_view path);
    void write_path(http::HeadWriter& head) const;

    std::uint64_t number = 0;
    std::uint64_t size = 0;
    bool cacheable = true;

    friend bool operator==(const Object&, const Object&) = default;
};

// Different numbers give results that look unrelated.
constexpr std::uint64_t scramble(std::uint64_t number) noexcept {
    for (int round = 0; round < 2; ++round) number = (number ^ number >> 31 ^ 1) * 0x9e3779b97f4a7c15;
    return number ^ number >> 32;
}

// Every body is one random text, repeated, and begun at a place of its own. For one thread.
class Bodies {
  public:
    // A prime, so that bytes misplaced by a power of two are noticed.
    static constexpr std::size_t period = 65521;

    Bodies();

    // By reference, and perhaps shorter than `limit` even if the body goes on.
    io::Slice piece(const Object& object, std::uint64_t offset, std::uint64_t limit) const;
    bool matches(const Object& object, std::uint64_t offset, std::string_view bytes) const;

  private:
    std::string_view text_at(const Object& object, std::uint64_t offset) const;

    // Two periods.
    io::WritableBlock text_;
};

}  // namespace portico::load
