#pragma once

#include "history.hpp"
#include "portico/http/range.hpp"
#include "portico/io/fiber.hpp"
#include "switch.hpp"

namespace portico::http {
struct Response;
}

namespace portico::simulation {

// A client. It checks each response's bytes as they come, and leaves the rest to the history.
class Visitor : Pinned {
  public:
    struct Wish {
        std::string_view method = "GET";
        std::size_t resource = 0;
        unsigned variant = 0;
        std::optional<http::ByteRange> range;
        std::optional<unsigned> known_edition;
        bool wants_validation = false;
        bool dawdles = false;
        bool leaves_early = false;
    };

    Visitor(Switch& network, const io::IpAddress& address, Chance& chance, History& history)
        : chance_(chance), history_(history), port_(network, address) {}

    Wish any_wish();
    void turn_to(const io::Endpoint& proxy) { stream_ = port_.tcp().dial(proxy); }
    bool is_connected() const { return stream_ && !stream_->finished_reading(); }
    void hang_up() { stream_.reset(); }
    // Gives whether a whole response of the origin's came. If not, it hangs up.
    io::Task<bool> ask(Wish wish);

  private:
    io::Task<bool> exchange(Wish wish);
    // The content that the head promises; nothing, after a complaint, if it does not suit the wish.
    std::optional<std::string_view> check_head(const Wish& wish, const Seen& seen,
                                               const http::Response& response);

    Chance& chance_;
    History& history_;
    Switch::Port port_;
    io::StreamPtr stream_;
};

}  // namespace portico::simulation
