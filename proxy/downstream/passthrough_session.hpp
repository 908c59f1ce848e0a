// TLS pass-through. The hello stands for a CONNECT, and the client understands no HTTP: an error is a TLS
// alert.
#pragma once

#include "proxy/downstream/session.hpp"

namespace portico::proxy {

class PassthroughSession final : public BodilessSession {
  public:
    PassthroughSession(const SessionDependencies& dependencies, io::Stream& stream,
                       const RequestContext& request)
        : BodilessSession(dependencies, stream, request) {}

    void write_interim(ResponseHead& /*head*/) override {}
    void break_off() override {}

  private:
    std::size_t write_head(ResponseHead& head) override;
};

// Makes a CONNECT of the hello that the stream begins with, which stays unread.
io::Task<Failure> read_hello_as_request(io::Stream& stream, RequestContext& request);

}  // namespace portico::proxy
