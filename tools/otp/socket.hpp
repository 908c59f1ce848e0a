// OTP messages on a kernel's UDP socket.
#pragma once

#include <vector>

#include "portico/base/file_descriptor.hpp"
#include "portico/base/time.hpp"
#include "portico/io/address.hpp"
#include "portico/otp/message.hpp"

namespace portico::otp {

class Socket {
  public:
    enum class Role : std::uint8_t { server, client };
    struct Received {
        // Its payload is valid until the next call.
        Message message;
        io::Endpoint from;
    };

    // At that endpoint, or towards it. Throws Error.
    Socket(const io::Endpoint& endpoint, Role role);

    // A client's: the largest datagram that the path is known to take.
    std::size_t room() const;
    // A lost one counts as sent.
    void send(const Message& message, const io::Endpoint& to) const;
    // Nothing at the deadline, or after a signal.
    std::optional<Received> receive(Instant deadline);
    // What the network last said was wrong, or 0.
    int error() const noexcept { return error_; }

  private:
    FileDescriptor socket_;
    bool is_v4_;
    std::vector<char> buffer_ = std::vector<char>(UINT16_MAX);
    mutable int error_ = 0;
};

}  // namespace portico::otp
