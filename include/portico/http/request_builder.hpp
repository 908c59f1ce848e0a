// Makes a Request of parts that did not arrive as an HTTP/1 head. The caller has checked their syntax.
#pragma once

#include "portico/http/head_writer.hpp"
#include "portico/http/message.hpp"

namespace portico::http {

class RequestBuilder {
  public:
    void add_field(std::string_view name, std::string_view value);
    Request finish(std::string_view method, std::string_view target, Version version);

  private:
    struct Sizes {
        std::size_t name;
        std::size_t value;
    };

    HeadWriter text_;
    PoolVector<Sizes> sizes_;
};

}  // namespace portico::http
