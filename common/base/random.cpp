#include "portico/base/random.hpp"

#include <sys/random.h>

#include <cerrno>

#include "portico/base/error.hpp"

namespace portico {

void fill_random(std::span<std::byte> bytes) {
    while (!bytes.empty()) {
        const ssize_t filled = ::getrandom(bytes.data(), bytes.size(), 0);
        if (filled < 0 && errno != EINTR) throw Error("cannot get random bytes: {}", errno_text(errno));
        if (filled > 0) bytes = bytes.subspan(static_cast<std::size_t>(filled));
    }
}

std::uint64_t random_u64() {
    std::uint64_t value = 0;
    fill_random(std::as_writable_bytes(std::span(&value, 1)));
    return value;
}

}  // namespace portico
