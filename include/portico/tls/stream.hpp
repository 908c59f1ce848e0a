// TLS as a Stream over any other.
#pragma once

#include <map>

#include "portico/base/counted.hpp"
#include "portico/io/stream.hpp"
#include "portico/tls/context.hpp"

struct ssl_session_st;

namespace portico::tls {

// One thread's sessions with origins, which spare later connections the certificates.
class Sessions : public Counted<Sessions> {
  public:
    // Beyond it, all are forgotten.
    static constexpr std::size_t capacity = 1024;

    ssl_session_st* find(const std::string& server) const;
    // Takes the reference.
    void keep(const std::string& server, ssl_session_st* session);

  private:
    std::map<std::string, std::unique_ptr<ssl_session_st, void (*)(ssl_session_st*)>> by_server_;
};

struct Handshakes {
    std::uint64_t full = 0;
    std::uint64_t resumed = 0;
    std::uint64_t failed = 0;
};

// Either is connected once the handshake is over; neither has a time limit. The counts must outlive it.
io::StreamPtr accept(io::Loop& loop, io::StreamPtr transport, std::shared_ptr<const Identities> identities,
                     Handshakes& counts);
// `host` is the name or address that the certificate must have.
io::StreamPtr connect(io::Loop& loop, io::StreamPtr transport, const Trust& trust, const std::string& host,
                      Ref<Sessions> sessions, Handshakes& counts);

// Why one of those two has failed. The text lives for ever, and has nothing of the peer's.
std::string_view error_of(const io::Stream& stream);

}  // namespace portico::tls
