#include "dataplane/port/fanout_override.hpp"

#include <dlfcn.h>
#include <linux/if_packet.h>
#include <sys/socket.h>

#include <cstdint>
#include <cstring>

namespace portico::port {
namespace {

constinit thread_local bool is_fanout_overridden = false;

}  // namespace

FanoutOverride::FanoutOverride() noexcept {
    is_fanout_overridden = true;
}

FanoutOverride::~FanoutOverride() {
    is_fanout_overridden = false;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int setsockopt(int descriptor, int level, int name, const void* value, socklen_t size) noexcept {
    static const auto original = reinterpret_cast<decltype(&::setsockopt)>(::dlsym(RTLD_NEXT, "setsockopt"));
    std::uint32_t fanout = 0;
    if (is_fanout_overridden && level == SOL_PACKET && name == PACKET_FANOUT && size == sizeof fanout) {
        std::memcpy(&fanout, value, size);
        fanout &= ~(std::uint32_t{PACKET_FANOUT_FLAG_DEFRAG} << 16);
        value = &fanout;
    }
    return original(descriptor, level, name, value, size);
}

}  // namespace portico::port
