// The engines on an accelerator's other cores. Each has its own RAM cache and fetches, so they agree on who
// is fetching a URL, hand requests for it to that core, and tell each other what has changed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "portico/http/message.hpp"
#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"
#include "portico/proxy/key.hpp"
#include "portico/proxy/listener.hpp"

namespace portico::proxy {

enum class Change : std::uint8_t {
    // There is a newer record: copies in RAM are out of date.
    replaced,
    // Nothing that was fetched before now may be served.
    invalidated,
};

// A request without a body. It is plain data, so it may cross threads.
struct ForwardedRequest {
    std::string method;
    std::string target;
    http::Version version = http::Version::http_1_1;
    std::vector<std::pair<std::string, std::string>> fields;
    io::Endpoint client;
    io::Endpoint dialled;
    ListenerKind listener_kind = ListenerKind::plain;
};

class Siblings {
  public:
    virtual ~Siblings() = default;

    // The other core that has a claim on the URL, if any.
    virtual std::optional<std::size_t> claimant(hints::KeyHash url) const = 0;
    // False if another core has a claim. One core's claims are counted.
    virtual bool claim(hints::KeyHash url) = 0;
    virtual void release(hints::KeyHash url) noexcept = 0;

    // Has that core's engine answer the request, on the stream that this gives. Null if there is no room.
    virtual io::StreamPtr forward(std::size_t core, ForwardedRequest request) = 0;
    // Ends when every other core has the notice in its mailbox, and other accelerators have acted on it.
    virtual io::Task<> announce(Change change, OwnedKey key) = 0;
};

}  // namespace portico::proxy
