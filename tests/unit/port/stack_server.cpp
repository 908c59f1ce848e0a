// Simple services on the real dataplane, for tests/e2e/test_stack.py.
// It prints "ready", then one line of statistics for each SIGUSR1, and stops on SIGTERM.
#include <rte_ethdev.h>

#include <csignal>
#include <cstdio>
#include <future>
#include <latch>

#include "dataplane/port/dataplane.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/host/device_arguments.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/mailbox.hpp"

// For drivers, whose headers Debian does not have.
extern "C" rte_eth_dev* rte_eth_dev_allocated(const char* name);
extern "C" int rte_eth_dev_callback_process(rte_eth_dev* device, rte_eth_event_type event, void* result);

namespace portico {
namespace {

io::Task<std::string> read_line(io::Stream& stream) {
    stream.set_waker(&io::Fiber::current());
    while (stream.input().to_string().find('\n') == std::string::npos && !stream.finished_reading()) {
        co_await io::wait();
    }
    const std::string text = stream.input().to_string();
    stream.input().clear();
    co_return text.substr(0, text.find('\n'));
}

io::Task<> echo(port::Core& /*core*/, io::StreamPtr stream) {
    stream->set_waker(&io::Fiber::current());
    while (!stream->failed() && !(stream->input_ended() && stream->input().empty())) {
        const std::size_t space = stream->write_space();
        if (space == 0 || stream->input().empty()) {
            co_await io::wait();
            continue;
        }
        stream->write(stream->input().take(space));
        stream->input_consumed();
    }
}

// Answers with the number of bytes, once they have ended.
io::Task<> sink(port::Core& /*core*/, io::StreamPtr stream) {
    stream->set_waker(&io::Fiber::current());
    std::size_t count = 0;
    for (;; co_await io::wait()) {
        count += stream->input().take(SIZE_MAX).size();
        stream->input_consumed();
        if (stream->finished_reading()) break;
    }
    stream->write(io::Chain(std::to_string(count)));
}

// Reads a number and sends as many bytes, counting from 0 to 250 over and over.
io::Task<> source(port::Core& /*core*/, io::StreamPtr stream) {
    const std::string line = co_await read_line(*stream);
    std::string cycles(std::size_t{251} * 200, '\0');
    for (std::size_t i = 0; i < cycles.size(); ++i) cycles[i] = static_cast<char>(i % 251);
    const io::Chain pattern(cycles);
    for (std::size_t left = parse_unsigned(line).value_or(0); left > 0 && !stream->failed();) {
        if (stream->write_space() == 0) {
            co_await io::wait();
            continue;
        }
        stream->write(pattern.share(0, left));
        left -= std::min(left, pattern.size());
    }
}

// Reads an endpoint, dials it, tells how that went, and echoes on the new connection.
io::Task<> call(port::Core& core, io::StreamPtr stream) {
    const std::string line = co_await read_line(*stream);
    io::StreamPtr outgoing = core.dial(io::Endpoint::parse(line).value_or(io::Endpoint{}));
    outgoing->set_waker(&io::Fiber::current());
    while (!outgoing->connected() && !outgoing->failed()) co_await io::wait();
    stream->write(io::Chain(io::describe(outgoing->error())));
    stream.reset();
    co_await echo(core, std::move(outgoing));
}

// Never reads.
io::Task<> hoard(port::Core& /*core*/, io::StreamPtr stream) {
    stream->set_waker(&io::Fiber::current());
    while (!stream->failed()) co_await io::wait();
}

class Service final : public io::Acceptor {
  public:
    using Body = io::Task<> (*)(port::Core&, io::StreamPtr);
    Service(port::Core& core, std::uint16_t port, Body body)
        : core_(core), body_(body), fibers_(core.driver().loop()) {
        core.listen({io::IpAddress(), port}, *this);
    }
    void accept(io::StreamPtr stream) override { fibers_.spawn(body_(core_, std::move(stream))); }

  private:
    port::Core& core_;
    Body body_;
    io::FiberGroup fibers_;
};

struct Post {
    io::Mailbox mailbox;
    port::Core* core = nullptr;
};

void print(const std::string& line) {
    std::puts(line.c_str());
    std::fflush(stdout);
}

// With DPDK's header before it, as af_xdp gives it to the kernel.
std::uint64_t buffers_across_pages() {
    const auto look_at_pool = [](rte_mempool* pool, void* total) {
        const auto look_at_buffer = [](rte_mempool* owner, void* count, void* buffer, unsigned /*index*/) {
            const std::uintptr_t begin = reinterpret_cast<std::uintptr_t>(buffer) - owner->header_size;
            const std::size_t size = owner->header_size + owner->elt_size + owner->trailer_size;
            if (begin % 4096 + size > 4096) ++*static_cast<std::uint64_t*>(count);
        };
        ::rte_mempool_obj_iter(pool, look_at_buffer, total);
    };
    std::uint64_t count = 0;
    ::rte_mempool_walk(look_at_pool, &count);
    return count;
}

void print_statistics(std::vector<Post>& posts) {
    metrics::Report report;
    for (Post& post : posts) {
        std::promise<void> done;
        const bool posted = post.mailbox.post([&] {
            metrics::Report own;
            post.core->report(own);
            report.add(own);
            report.counter("accepted_by_core", "", own.value("tcp.accepted"),
                           {"core", std::to_string(post.core->index())});
            done.set_value();
        });
        if (posted) done.get_future().wait();
    }
    report.gauge("buffers_across_pages", "", buffers_across_pages());
    std::string json = report.to_json();
    std::erase(json, '\n');
    print(json);
}

// As a driver would.
void ask_for_reset(const config::Port& port) {
    ::rte_eth_dev_callback_process(::rte_eth_dev_allocated(host::DeviceArguments(port.device).name().c_str()),
                                   RTE_ETH_EVENT_INTR_RESET, nullptr);
}

void serve(const config::Settings& settings) {
    sigset_t signals;
    ::sigemptyset(&signals);
    ::sigaddset(&signals, SIGTERM);
    ::sigaddset(&signals, SIGUSR1);
    ::sigaddset(&signals, SIGUSR2);
    ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);

    port::Dataplane dataplane(settings);
    std::vector<Post> posts(dataplane.core_count());
    std::latch listening(static_cast<std::ptrdiff_t>(posts.size()));
    dataplane.launch([&](port::Core& core) {
        const Service services[]{
            {core, 7, echo}, {core, 9, sink}, {core, 19, source}, {core, 20, call}, {core, 21, hoard}};
        posts[core.index()].core = &core;
        core.driver().add(posts[core.index()].mailbox);
        listening.count_down();
        core.driver().run();
        // The main thread is still waiting if a port was lost.
        ::kill(::getpid(), SIGTERM);
    });
    listening.wait();
    print("ready");
    for (int number = 0; ::sigwait(&signals, &number) == 0 && number != SIGTERM;)
        number == SIGUSR1 ? print_statistics(posts) : ask_for_reset(settings.ports.front());
    dataplane.stop();
    dataplane.join();
}

}  // namespace
}  // namespace portico

int main(int count, char** arguments) {
    try {
        if (count < 2) throw portico::Error("usage: stack-server SETTINGS_FILE [KEY=VALUE]...");
        portico::serve(portico::config::load(arguments[1], {arguments + 2, arguments + count}));
    } catch (const portico::Error& error) {
        portico::log::error("{}", error.what());
        return 1;
    }
}
