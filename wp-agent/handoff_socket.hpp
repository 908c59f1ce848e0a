// A client's connection, taken up in the kernel with TCP_REPAIR. It only sends.
#pragma once

#include "portico/base/file_descriptor.hpp"
#include "portico/cluster/handoff.hpp"

namespace portico::wp {

// Destroying it leaves the socket to the kernel, where it goes on taking the acknowledgements that the
// accelerator may still be relaying. Without a socket, the kernel would answer them with resets.
class HandoffSocket {
  public:
    // Gives 0 or an errno value. The peer's window is closed until the accelerator opens it.
    int restore(const cluster::SocketState& state);
    int descriptor() const noexcept { return socket_.get(); }
    // Removes from `bytes` what there is room for. Gives 0 or an errno value.
    int send_some(io::Chain& bytes);
    // Once the accelerator has the connection back. The peer hears nothing of it.
    void vanish() noexcept;

  private:
    FileDescriptor socket_;
};

// Whether the kernel keeps a TCP packet of this connection that comes in on the interface with the address
// `via`.
bool accepts_packets_of(const cluster::SocketState& state, const io::IpAddress& via);

}  // namespace portico::wp
