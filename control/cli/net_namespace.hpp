#pragma once

#include <functional>
#include <string>

#include "portico/base/file_descriptor.hpp"

namespace portico::cli {

// A network namespace with no name: the kernel removes it, and its interfaces, with its last user.
class NetNamespace {
  public:
    static NetNamespace current();
    static NetNamespace create();

    // By which another process can open it.
    std::string path() const;
    // Sockets and processes that `work` makes belong to this namespace.
    void run(const std::function<void()>& work) const;

  private:
    explicit NetNamespace(FileDescriptor handle) : handle_(std::move(handle)) {}
    void enter() const;

    FileDescriptor handle_;
};

}  // namespace portico::cli
