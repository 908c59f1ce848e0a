// Two ends of a shared-memory stream, used in any order. Whatever is written over the memory's header,
// neither end may reach beyond the memory; and while nothing is, each reads what the other wrote.
#include <deque>

#include "common/io/shared_channel.hpp"
#include "target.hpp"
#include "tests/support/shared_pair.hpp"

namespace portico::fuzz {
namespace {

class MemoryRun {
  public:
    explicit MemoryRun(std::string_view input) : script_(input) {}

    void run() {
        for (int steps = 0; steps < 400 && !script_.is_over(); ++steps) {
            const unsigned choice = script_.next();
            step(choice % 2, choice / 2 % 16);
        }
        for (const Kept& each : kept_) check(each);
        kept_.clear();
        pair_.ends = {};
        for (auto& side : streams_) side.reset();
        require(blocks_in_use_ == 0, "what was lent is freed in the end");
    }

  private:
    static constexpr std::size_t period = 1'000'003;

    struct Kept {
        std::size_t position;
        io::Chain bytes;
    };

    static std::string_view heap() {
        static const std::string text = [] {
            std::string bytes(2 * period, '\0');
            for (std::size_t i = 0; i < bytes.size(); ++i)
                bytes[i] = static_cast<char>(i % period * 40503 >> 7);
            return bytes;
        }();
        return text;
    }
    static std::string_view bytes_at(std::size_t position, std::size_t size) {
        return heap().substr(position % period, size);
    }

    void check(const Kept& kept) const {
        const std::string bytes = kept.bytes.to_string();
        require(is_scribbled_ || bytes == bytes_at(kept.position, bytes.size()),
                "bytes stay what was written");
    }

    void step(std::size_t side, unsigned action) {
        streams_[side]->poll();
        if (pair_.ends[side]) use(side, action);
        streams_[side]->flush();
    }

    void use(std::size_t side, unsigned action) {
        io::Stream& stream = *pair_.ends[side];
        if (action < 6) {
            const std::size_t size =
                std::min<std::size_t>(script_.next() << 2 * action, stream.write_space());
            const std::string_view bytes = bytes_at(written_[side], size);
            stream.write(script_.next() % 2 == 0 ? io::Chain(bytes)
                                                 : testing::counted_slice(bytes, blocks_in_use_));
            written_[side] += size;
        } else if (action < 12) {
            kept_.push_back({read_[side], stream.input().take(std::size_t{script_.next()} << 11)});
            read_[side] += kept_.back().bytes.size();
            stream.input_consumed();
        } else if (action < 15 && !kept_.empty()) {
            std::swap(kept_[script_.next() % kept_.size()], kept_.back());
            check(kept_.back());
            kept_.pop_back();
        } else if (action == 15) {
            do_something_rare(side);
        }
    }

    void do_something_rare(std::size_t side) {
        const unsigned what = script_.next() % 16;
        if (what == 0) pair_.ends[side]->abort();
        if (what == 1) pair_.ends[side]->end_output();
        if (what == 2) pair_.ends[side].reset();
        if (what < 12) return;
        is_scribbled_ = true;
        const std::size_t at = script_.next<std::uint16_t>() % 1024;
        pair_.line->memory.get()[side * sizeof(io::detail::ChannelState) + at] =
            static_cast<char>(script_.next());
    }

    Script script_;
    io::Loop loop_;
    std::size_t blocks_in_use_ = 0;
    std::array<std::unique_ptr<io::SharedStreams>, 2> streams_{std::make_unique<io::SharedStreams>(loop_),
                                                               std::make_unique<io::SharedStreams>(loop_)};
    testing::SharedPair pair_{*streams_[0], *streams_[1], heap()};
    std::array<std::size_t, 2> written_{};
    std::array<std::size_t, 2> read_{};
    std::deque<Kept> kept_;
    bool is_scribbled_ = false;
};

}  // namespace

const Target memory_target{"memory", [](std::string_view input) { MemoryRun(input).run(); }, random_scripts};

}  // namespace portico::fuzz
