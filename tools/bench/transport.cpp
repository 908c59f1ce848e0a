#include "tools/bench/transport.hpp"

#include <sys/prctl.h>

#include "portico/io/ring.hpp"
#include "portico/io/sockets.hpp"

namespace portico::load {
namespace {

class KernelCore final : public port::Core {
  public:
    KernelCore() { driver_.add(ring_); }

    std::size_t index() const override { return 0; }
    io::Driver& driver() override { return driver_; }
    io::StreamPtr dial(const io::Endpoint& remote) override { return sockets_.dial(remote); }
    void listen(const io::Endpoint& local, io::Acceptor& acceptor) override {
        listener_.emplace(sockets_, local, acceptor, Transport::max_kernel_visitors);
    }
    void stop_listening(const io::Endpoint& /*local*/) override { listener_.reset(); }
    void intercept(const std::vector<io::Network>& /*clients*/, io::Acceptor* /*acceptor*/) override {}
    bool is_crowded() override { return false; }
    bool has_route(const io::IpAddress& /*address*/) const override { return true; }
    void report(metrics::Report& /*report*/) override {}

  private:
    io::Driver driver_;
    io::Ring ring_;
    io::Sockets sockets_{driver_.loop(), ring_};
    std::optional<io::SocketListener> listener_;
};

}  // namespace

Transport::Transport(const config::Settings& settings) {
    if (!settings.ports.empty()) dataplane_.emplace(settings);
}

void Transport::launch(const std::function<void(port::Core&)>& body) {
    if (dataplane_) return dataplane_->launch(body);
    kernel_thread_ = std::async(std::launch::async, [body] {
        // The usual slack of 50 microseconds would count as the server's latency.
        ::prctl(PR_SET_TIMERSLACK, 1UL);
        KernelCore core;
        body(core);
    });
}

void Transport::join() {
    dataplane_ ? dataplane_->join() : kernel_thread_.get();
}

}  // namespace portico::load
