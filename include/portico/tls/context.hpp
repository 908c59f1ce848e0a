// What TLS connections are made with. It does not change, so threads may share it.
#pragma once

#include <memory>
#include <unordered_map>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"

struct ssl_ctx_st;
struct ssl_st;

namespace portico::tls {

using NativeContext = std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)>;

// For asking origins.
class Trust {
  public:
    // Empty: the system's roots, each read when it is first needed. Throws Error.
    explicit Trust(const std::string& ca_file);
    ssl_ctx_st* native() const noexcept { return context_.get(); }
    // Different for each that the process makes.
    std::uint64_t edition() const noexcept { return edition_; }

  private:
    NativeContext context_;
    std::uint64_t edition_;
};

// For answering clients.
class Identities : Pinned {
  public:
    // Throws Error.
    explicit Identities(const std::vector<config::Certificate>& certificates);
    // Null if there are no certificates.
    ssl_ctx_st* native() const noexcept { return contexts_.empty() ? nullptr : contexts_.front().get(); }

  private:
    static int choose_by_name(ssl_st* connection, int* alert, void* self);

    std::vector<NativeContext> contexts_;
    // In lower case; "*.example.com" too.
    std::unordered_map<std::string, ssl_ctx_st*> by_name_;
};

}  // namespace portico::tls
