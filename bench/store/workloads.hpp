// What the store benchmark does to a store. Each workload prints its figures as "name value" lines, and
// checks every body that it reads.
#pragma once

#include <functional>
#include <random>

#include "portico/io/driver.hpp"
#include "portico/storage/store.hpp"

namespace portico::bench {

class Workloads {
  public:
    // As many as fio's queue depth for reads.
    static constexpr int clients = 64;

    Workloads(io::Driver& driver, storage::Store& store, Duration duration);

    // Objects of 8 KiB: writes once the store has wrapped, then random reads.
    void write_and_read();
    // 64% writes of new objects from 32 origins. Reads fetch pages of 8 objects of one origin, popular by
    // Zipf 0.8.
    void mix();
    // Requests by Zipf 0.8, with each miss stored, beside an exact LRU of the same capacity.
    void replacement();
    // Leaves this many objects of 1.5 KB.
    void fill(std::uint64_t count);

  private:
    // One step of one client. False once it is to stop.
    using Step = std::function<io::Task<bool>()>;

    // Gives the seconds that it took, with a sync at the end.
    double run(const Step& step);
    io::Task<> repeat(const Step& step);
    io::Task<> sync();
    // An object is known by its number, and its size does not change.
    io::Task<bool> put(std::uint64_t number, std::size_t size);
    io::Task<bool> get(std::uint64_t number, std::size_t size);
    std::string_view body_of(std::uint64_t number, std::size_t size) const;
    void wrap(const std::function<std::size_t(std::uint64_t)>& size_of);
    io::Task<bool> mix_step(Instant deadline, std::uint64_t pages, std::uint64_t& operations);
    std::uint64_t zipf_rank(std::uint64_t count);

    io::Driver& driver_;
    storage::Store& store_;
    Duration duration_;
    io::Slice text_;
    std::mt19937_64 random_{1};
    std::uint64_t next_number_ = 0;
    std::uint64_t bytes_put_ = 0;
    std::uint64_t hits_ = 0;
    std::uint64_t misses_ = 0;
    std::uint64_t faults_ = 0;
};

}  // namespace portico::bench
