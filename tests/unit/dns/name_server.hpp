// A scripted DNS server on loopback, over UDP.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/address.hpp"
#include "portico/io/driver.hpp"

namespace portico::testing {

class NameServer final : public io::EventSource {
  public:
    enum class Behaviour { answer, ignore, fail, garble };
    struct Record {
        // An address, or else the target of a CNAME.
        std::string value;
        std::uint32_t ttl = 60;
    };

    NameServer();
    io::Endpoint endpoint() const;

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;

    std::map<std::string, std::vector<Record>> zone;
    Behaviour for_ipv4 = Behaviour::answer;
    Behaviour for_ipv6 = Behaviour::answer;
    // The names asked for, with type A. Repeats of a question are left out.
    std::vector<std::string> asked;

  private:
    // Empty for none.
    std::string respond(const std::string& query);
    std::vector<std::string> records_for(const std::string& name, bool ipv4) const;

    FileDescriptor socket_;
    std::vector<std::string> queries_;
};

}  // namespace portico::testing
