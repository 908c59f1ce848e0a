#include "portico/proxy/entrance.hpp"

#include <array>

namespace portico::proxy {

std::string_view describe(Entrance entrance) {
    constexpr std::array texts{"clients", "TLS clients", "TLS pass-through", "intercepted clients"};
    return texts.at(static_cast<std::size_t>(entrance));
}

std::vector<Door> doors_of(const config::Settings& settings) {
    std::vector<Door> doors;
    for (const io::Endpoint& local : settings.proxy.listen) doors.push_back({local, Entrance::plain});
    for (const io::Endpoint& local : settings.tls.listen) doors.push_back({local, Entrance::tls});
    for (const io::Endpoint& local : settings.tls.passthrough)
        doors.push_back({local, Entrance::passthrough});
    return doors;
}

}  // namespace portico::proxy
