#pragma once

#include "history.hpp"
#include "portico/http/whole_message.hpp"
#include "portico/io/fiber.hpp"
#include "switch.hpp"

namespace portico::simulation {

// Serves the history's resources as /0, /1 and so on. A POST makes a new edition.
class Origin final : io::Acceptor, Pinned {
  public:
    static constexpr io::Endpoint endpoint{io::IpAddress::v4(0x0a000009), 80};

    Origin(io::Loop& loop, Switch& network, Chance& chance, History& history);
    ~Origin() override = default;

    // Of the responses, so many are errors, or stop half-way.
    unsigned faults_percent = 0;

  private:
    struct Reply {
        io::Chain bytes;
        bool closes = false;
    };

    void accept(io::StreamPtr stream) override { connections_.spawn(serve(std::move(stream))); }
    io::Task<> serve(io::StreamPtr stream);
    Reply answer(const http::Whole<http::Request>& request);

    Chance& chance_;
    History& history_;
    Switch::Port port_;
    io::FiberGroup connections_;
};

std::string etag_of(unsigned edition, unsigned variant);

}  // namespace portico::simulation
