#pragma once

#include <algorithm>
#include <cstring>

#include "dataplane/tcp/segment.hpp"

namespace portico::tcp {

// A view of part of a chain: the bytes of a departing segment. It is read from the front, piece by piece.
class Payload {
  public:
    Payload() = default;
    Payload(const io::Chain& chain, std::size_t offset, std::size_t length)
        : slice_(chain.begin()), size_(offset + length) {
        skip(offset);
    }

    std::size_t size() const noexcept { return size_; }
    bool empty() const noexcept { return size_ == 0; }

    Payload first(std::size_t length) const noexcept {
        Payload part = *this;
        part.size_ = std::min(size_, length);
        return part;
    }

    // Removes and returns the next contiguous bytes. The view must not be empty.
    Borrowed next(std::size_t at_most = SIZE_MAX) noexcept {
        const Borrowed piece{slice_->bytes.substr(offset_, std::min(size_, at_most)), slice_->block.get()};
        size_ -= piece.bytes.size();
        offset_ += piece.bytes.size();
        if (offset_ == slice_->bytes.size()) {
            ++slice_;
            offset_ = 0;
        }
        return piece;
    }

    void skip(std::size_t length) noexcept {
        while (length > 0) length -= next(length).bytes.size();
    }

    void copy_to(char* target) const noexcept {
        for (Payload rest = *this; !rest.empty();) {
            const std::string_view piece = rest.next().bytes;
            std::memcpy(target, piece.data(), piece.size());
            target += piece.size();
        }
    }

  private:
    io::Chain::Iterator slice_{nullptr};
    std::size_t offset_ = 0;
    std::size_t size_ = 0;
};

}  // namespace portico::tcp
