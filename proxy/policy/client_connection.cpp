#include "proxy/policy/client_connection.hpp"

#include "proxy/policy/overload_manager.hpp"

namespace portico::proxy {

ClientConnection::ClientConnection(OverloadManager& manager, io::StreamPtr stream,
                                   const std::optional<io::Endpoint>& client)
    : Fiber(manager.loop()),
      manager_(manager),
      stream_(std::move(stream)),
      usage_(manager.clients().join(client.value_or(stream_->remote()).address)) {
    manager_.connections().push_back(*this);
    stream_->set_waker(this);
}

ClientConnection::~ClientConnection() {
    manager_.clients().leave(usage_, loop().now());
}

void ClientConnection::cancel_request() noexcept {
    // Closing in good order would pass off half a response as a whole one.
    const bool in_mid_request = running();
    cancel();
    if (in_mid_request) stream_->abort();
}

}  // namespace portico::proxy
