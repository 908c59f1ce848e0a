#pragma once

#include "portico/http/message.hpp"
#include "proxy/request/failure.hpp"

namespace portico::proxy {

// The client, as a request to an origin sees it: it supplies the body, and takes interim responses.
class RequestSource {
  public:
    virtual io::Chain read_body(std::size_t limit) = 0;
    virtual bool body_read() const = 0;
    virtual Failure body_failure() const = 0;
    // Both are dropped if the client does not know them.
    virtual void send_interim(const http::Response& response) = 0;
    virtual void send_continue() = 0;

  protected:
    ~RequestSource() = default;
};

}  // namespace portico::proxy
