// Memory that is mapped from a descriptor.
#pragma once

#include <sys/mman.h>

#include <span>
#include <string_view>
#include <utility>

namespace portico::io {

class Mapping {
  public:
    // Empty on failure, with errno set.
    static Mapping shared(int descriptor, std::size_t size, int access = PROT_READ | PROT_WRITE) noexcept {
        Mapping mapping;
        void* const memory = ::mmap(nullptr, size, access, MAP_SHARED, descriptor, 0);
        if (memory != MAP_FAILED) mapping.bytes_ = {static_cast<char*>(memory), size};
        return mapping;
    }

    Mapping() = default;
    Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
    Mapping& operator=(Mapping&& other) noexcept {
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~Mapping() {
        if (*this) ::munmap(bytes_.data(), bytes_.size());
    }

    explicit operator bool() const noexcept { return !bytes_.empty(); }
    char* data() const noexcept { return bytes_.data(); }
    std::string_view bytes() const noexcept { return {bytes_.data(), bytes_.size()}; }

  private:
    std::span<char> bytes_;
};

}  // namespace portico::io
