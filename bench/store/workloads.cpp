#include "workloads.hpp"

#include <cmath>
#include <list>
#include <unordered_map>

#include "portico/base/error.hpp"
#include "portico/io/fiber.hpp"

namespace portico::bench {
namespace {

constexpr std::size_t object_size = 8192;
constexpr std::size_t largest_size = 64 * config::kib;
constexpr std::uint64_t origins = 32;
constexpr std::uint64_t page_size = 8;

std::uint64_t scrambled(std::uint64_t number) {
    for (int round = 0; round < 2; ++round) number = (number ^ number >> 31) * 0x9e3779b97f4a7c15 + 1;
    return number ^ number >> 29;
}

// Exponential, with a mean of 8 KiB.
std::size_t varied_size(std::uint64_t number) {
    const double uniform = static_cast<double>(scrambled(number) % 1'000'000 + 1) / 1'000'001;
    return std::min(largest_size, static_cast<std::size_t>(-std::log(uniform) * (object_size - 256)) + 256);
}

std::string key_of(std::uint64_t number) {
    return fmt::format("http://origin-{}.example/objects/{}", number % origins, number);
}

void print(std::string_view name, double value) {
    fmt::print("{} {}\n", name, value);
}

class ExactLru {
  public:
    explicit ExactLru(std::uint64_t capacity) : room_(capacity) {}

    // Whether it is a hit.
    bool request(std::uint64_t number) {
        if (const auto found = places_.find(number); found != places_.end()) {
            order_.splice(order_.end(), order_, found->second);
            return true;
        }
        for (; room_ < varied_size(number); order_.pop_front()) {
            room_ += varied_size(order_.front());
            places_.erase(order_.front());
        }
        room_ -= varied_size(number);
        places_[number] = order_.insert(order_.end(), number);
        return false;
    }

  private:
    std::uint64_t room_;
    std::list<std::uint64_t> order_;
    std::unordered_map<std::uint64_t, std::list<std::uint64_t>::iterator> places_;
};

}  // namespace

Workloads::Workloads(io::Driver& driver, storage::Store& store, Duration duration)
    : driver_(driver), store_(store), duration_(duration) {
    const io::WritableBlock block = io::allocate_block(2 * largest_size);
    std::generate(block.space.begin(), block.space.end(), [this] { return static_cast<char>(random_()); });
    text_ = {block.block, {block.space.data(), 2 * largest_size}};
}

std::string_view Workloads::body_of(std::uint64_t number, std::size_t size) const {
    return text_.bytes.substr(scrambled(number) % largest_size, size);
}

io::Task<bool> Workloads::put(std::uint64_t number, std::size_t size) {
    const std::string key = key_of(number);
    storage::Value value;
    value.body.append({text_.block, body_of(number, size)});
    const auto group = storage::LocalityGroup(1 + number % origins);
    const storage::PutResult result = co_await store_.put(key, std::move(value), group);
    faults_ += result == storage::PutResult::stored ? 0 : 1;
    bytes_put_ += size;
    co_return true;
}

io::Task<bool> Workloads::get(std::uint64_t number, std::size_t size) {
    const std::string key = key_of(number);
    const std::optional<storage::Value> value = co_await store_.get(key);
    ++(value ? hits_ : misses_);
    if (value && value->body.front() != body_of(number, size)) ++faults_;
    co_return value.has_value();
}

// Steps that never wait must still let completions in, as a server's would.
io::Task<> Workloads::repeat(const Step& step) {
    for (bool more = true; more;) {
        more = co_await step();
        co_await io::yield();
    }
}

io::Task<> Workloads::sync() {
    const bool durable = co_await store_.sync();
    faults_ += durable ? 0 : 1;
}

double Workloads::run(const Step& step) {
    const auto began = std::chrono::steady_clock::now();
    io::FiberGroup fibers(driver_.loop());
    for (int client = 0; client < clients; ++client) fibers.spawn(repeat(step));
    while (fibers.size() > 0) driver_.turn();
    for (fibers.spawn(sync()); fibers.size() > 0;) driver_.turn();
    if (faults_ > 0) throw Error("{} operations failed or gave a wrong body", faults_);
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
}

void Workloads::wrap(const std::function<std::size_t(std::uint64_t)>& size_of) {
    run([&]() -> io::Task<bool> {
        const std::uint64_t number = next_number_++;
        co_await put(number, size_of(number));
        co_return bytes_put_ < store_.capacity() / 10 * 11;
    });
}

// By the continuous approximation: the share of requests up to a rank grows as its fifth root.
std::uint64_t Workloads::zipf_rank(std::uint64_t count) {
    const double top = std::pow(static_cast<double>(count + 1), 0.2);
    const double rank = std::pow(std::uniform_real_distribution<double>(1, top)(random_), 5) - 1;
    return std::min(static_cast<std::uint64_t>(rank), count - 1);
}

void Workloads::write_and_read() {
    wrap([](std::uint64_t /*number*/) { return object_size; });
    bytes_put_ = 0;
    Instant deadline = driver_.loop().now() + duration_;
    const double writing = run([&]() -> io::Task<bool> {
        co_await put(next_number_++, object_size);
        co_return io::now() < deadline;
    });
    print("write_bytes_per_second", static_cast<double>(bytes_put_) / writing);

    const std::uint64_t present = store_.capacity() / object_size / 10 * 9;
    deadline = driver_.loop().now() + duration_;
    const double reading = run([&]() -> io::Task<bool> {
        co_await get(next_number_ - 1 - random_() % present, object_size);
        co_return io::now() < deadline;
    });
    print("reads_per_second", static_cast<double>(hits_) / reading);
    if (misses_ > 0) throw Error("{} objects that should be there are not", misses_);
}

io::Task<bool> Workloads::mix_step(Instant deadline, std::uint64_t pages, std::uint64_t& operations) {
    const bool writes = random_() % 100 < 64;
    // The newest pages are the most popular, once they have been written whole.
    const std::uint64_t row = next_number_ / (origins * page_size) - 64;
    const std::uint64_t rank = zipf_rank(pages);
    for (std::uint64_t item = 0; item < page_size; ++item, ++operations) {
        const std::uint64_t number =
            writes ? next_number_++ : ((row - rank / origins) * page_size + item) * origins + rank % origins;
        auto operation = writes ? put(number, varied_size(number)) : get(number, varied_size(number));
        co_await operation;
    }
    co_return io::now() < deadline;
}

void Workloads::mix() {
    wrap(varied_size);
    // Few enough that even slots of twice an object's size hold them.
    const std::uint64_t pages = store_.capacity() / object_size / page_size / 2;
    const Instant deadline = driver_.loop().now() + duration_;
    std::uint64_t operations = 0;
    const double seconds = run([&] { return mix_step(deadline, pages, operations); });
    print("operations_per_second", static_cast<double>(operations - misses_) / seconds);
    print("missed_share", static_cast<double>(misses_) / static_cast<double>(hits_ + misses_));
}

void Workloads::replacement() {
    const std::uint64_t universe = store_.capacity() / object_size * 10;
    ExactLru lru(store_.capacity());
    std::uint64_t lru_hits = 0;
    const auto replay = [&] {
        hits_ = misses_ = lru_hits = bytes_put_ = 0;
        metrics::Report before;
        store_.report(before);
        run([&]() -> io::Task<bool> {
            const std::uint64_t number = zipf_rank(universe);
            lru_hits += lru.request(number) ? 1 : 0;
            const bool hit = co_await get(number, varied_size(number));
            if (!hit) co_await put(number, varied_size(number));
            co_return hits_ + misses_ < universe;
        });
        metrics::Report after;
        store_.report(after);
        return after.value("store.written_bytes") - before.value("store.written_bytes");
    };
    replay();
    const std::uint64_t written = replay();
    print("write_amplification", static_cast<double>(written) / static_cast<double>(bytes_put_));
    print("hit_ratio", static_cast<double>(hits_) / static_cast<double>(hits_ + misses_));
    print("lru_hit_ratio", static_cast<double>(lru_hits) / static_cast<double>(hits_ + misses_));
}

void Workloads::fill(std::uint64_t count) {
    run([&]() -> io::Task<bool> {
        if (next_number_ == count) co_return false;
        co_return co_await put(next_number_++, 1500);
    });
}

}  // namespace portico::bench
