// The least that makes a client believe in a web server: each frame is answered from what it says itself.
#pragma once

#include "dataplane/net/link.hpp"
#include "dataplane/tcp/segment.hpp"
#include "portico/config/settings.hpp"

namespace portico::load {

class Responder {
  public:
    Responder(net::Link& link, const config::Port& port, std::size_t body_size);

    void receive(std::string_view frame);

  private:
    void answer(const net::Mac& peer, const tcp::Segment& segment);
    void send(const net::Mac& peer, const tcp::FlowKey& flow, const tcp::Header& header,
              const tcp::Payload& payload = {});

    net::Link& link_;
    io::IpAddress address_;
    std::uint16_t mss_;
    io::Chain reply_;
};

}  // namespace portico::load
