// Objects: naming them, and putting one together from pieces.
#pragma once

#include <map>
#include <memory>
#include <string>

#include "portico/otp/message.hpp"

struct evp_md_ctx_st;

namespace portico::otp {

std::string to_text(const ObjectId& id);
std::optional<ObjectId> parse_id(std::string_view text);

class Digest {
  public:
    Digest();
    Digest& add(std::string_view bytes);
    // Once.
    ObjectId finish();

  private:
    std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> state_;
};

// The runs of an object that have been seen.
class Coverage {
  public:
    // A piece that would make more is ignored.
    static constexpr std::size_t max_runs = 1024;
    struct Gap {
        std::uint64_t begin;
        std::uint64_t end;
    };

    // False if it is ignored, or brings nothing.
    bool add(std::uint64_t begin, std::uint64_t end);
    // The first from that place on. It is empty if there is none before `limit`.
    Gap gap(std::uint64_t from, std::uint64_t limit) const;

  private:
    // Ends, by their beginnings.
    std::map<std::uint64_t, std::uint64_t> runs_;
};

// Bytes never change once they are here, so they are hashed as the gaps close, and not all at the end.
class Assembly {
  public:
    explicit Assembly(std::uint64_t size);

    // It must lie within the object. False if it brings nothing.
    bool add(std::uint64_t offset, std::string_view piece);
    Coverage::Gap first_gap() const { return coverage_.gap(0, size_); }
    bool is_whole() const noexcept { return hashed_ == size_; }
    std::uint64_t size() const noexcept { return size_; }

    struct Free {
        void operator()(char* bytes) const noexcept { ::operator delete(bytes); }
    };
    using Bytes = std::unique_ptr<char, Free>;
    // Once it is whole. Null unless they are the object with that identifier.
    Bytes take_if(const ObjectId& id);

  private:
    std::uint64_t size_;
    Bytes bytes_;
    Coverage coverage_;
    Digest digest_;
    std::uint64_t hashed_ = 0;
};

}  // namespace portico::otp
