#include "portico/proxy/listener.hpp"

#include <array>

namespace portico::proxy {

std::string_view describe(ListenerKind listener_kind) {
    constexpr std::array texts{"clients", "TLS clients", "TLS pass-through", "intercepted clients"};
    return texts.at(static_cast<std::size_t>(listener_kind));
}

std::vector<ListenAddress> listen_addresses(const config::Settings& settings) {
    std::vector<ListenAddress> addresses;
    for (const io::Endpoint& local : settings.proxy.listen) addresses.push_back({local, ListenerKind::plain});
    for (const io::Endpoint& local : settings.tls.listen) addresses.push_back({local, ListenerKind::tls});
    for (const io::Endpoint& local : settings.tls.passthrough)
        addresses.push_back({local, ListenerKind::passthrough});
    return addresses;
}

}  // namespace portico::proxy
