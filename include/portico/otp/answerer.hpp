// How a read is answered, by a server and by a router alike.
#pragma once

#include <functional>

#include "portico/base/time.hpp"
#include "portico/io/address.hpp"
#include "portico/otp/message.hpp"

namespace portico::otp {

class Answerer {
  public:
    // A token is good for one to two of these.
    static constexpr Duration token_period = 2min;
    // False if there is no room, which ends the answer.
    using Send = std::function<bool(const Message&)>;

    Answerer();

    // Whether the reader has shown that it gets what is sent to its address. If not, it is sent a retry,
    // which is no larger than its read.
    bool verify(const Message& read, const io::Endpoint& reader, Instant now, const Send& send) const;

    // Where the answer begins and ends in an object of that size.
    static std::pair<std::uint64_t, std::uint64_t> range_of(const Message& read, std::uint64_t size);
    // `part` is that range. No datagram is larger than `room`. Gives the bytes of it that were sent.
    static std::size_t send_data(const Message& read, std::uint64_t size, std::string_view part,
                                 std::size_t room, const Send& send);

  private:
    Token token_for(const io::Endpoint& reader, Instant time) const;

    std::array<std::uint64_t, 4> secret_;
};

}  // namespace portico::otp
