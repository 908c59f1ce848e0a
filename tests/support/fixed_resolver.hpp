#pragma once

#include "portico/dns/resolver.hpp"

namespace portico::testing {

// Every name has the same address.
class FixedResolver final : public dns::Resolver {
  public:
    explicit FixedResolver(const io::IpAddress& address) : address_(address) {}

    io::Task<dns::Answer> resolve(std::string_view name) override {
        dns::Answer answer;
        answer.addresses.push_back(io::IpAddress::parse(name).value_or(address_));
        co_return answer;
    }

  private:
    io::IpAddress address_;
};

}  // namespace portico::testing
