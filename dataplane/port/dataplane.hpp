// The DPDK side of the program: the ports, and one thread per core, each with a loop and a TCP/IP stack of
// its own. Nothing of DPDK shows here.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "portico/config/settings.hpp"
#include "portico/io/driver.hpp"
#include "portico/io/stream.hpp"
#include "portico/metrics/report.hpp"

namespace portico::port {

// One core's view of the network. Use it from that core's thread only.
class Core : public io::Dialer {
  public:
    // From 0, in the order of dataplane.cores.
    virtual std::size_t index() const = 0;
    // The stack is its first source.
    virtual io::Driver& driver() = 0;

    // 0.0.0.0 means the address of every port. Every core must listen alike. Throws Error if no port has
    // the address, or if the endpoint is taken.
    virtual void listen(const io::Endpoint& local, io::Acceptor& acceptor) = 0;
    // Further connections to the endpoint are refused.
    virtual void stop_listening(const io::Endpoint& local) = 0;
    // Whose connections to transit.intercept_ports, of any other host, go to the acceptor. Null: nobody's.
    virtual void intercept(const std::vector<io::Network>& clients, io::Acceptor* acceptor) = 0;
    // False for the ports' own addresses, which the stack cannot reach.
    virtual bool has_route(const io::IpAddress& address) const = 0;
    // As tcp::Stack's.
    virtual bool is_crowded() = 0;

    // The groups "tcp", "net", "snoop", "port" and "mbufs". The cores' reports add up to the whole.
    virtual void report(metrics::Report& report) = 0;
};

class Dataplane : Pinned {
  public:
    // Starts DPDK and the ports, or throws Error. It can be done once in a process. The calling thread stays
    // free, and is kept off the dataplane's CPUs if there are others.
    explicit Dataplane(const config::Settings& settings);
    // Waits for the cores, then closes the ports.
    ~Dataplane();

    std::size_t core_count() const noexcept;
    // The names of those whose link is down. From any thread, until join().
    std::vector<std::string> ports_down() const;

    // Calls `body` on every core's thread, and returns at once. A body sets its work up, calls
    // driver().run(), and lets go of all its streams and chains before it returns; the core then resets the
    // connections that remain. If one body throws, or a port is lost, the drivers of all cores are stopped.
    void launch(std::function<void(Core&)> body);
    // Makes driver().run() return on every core. From any thread.
    void stop() noexcept;
    // Waits until every body has returned, and throws the first of those failures.
    void join();

  private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace portico::port
