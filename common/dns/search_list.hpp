// The `search` and `ndots` of resolv.conf. c-ares would search for each address family by itself, and the two
// searches could end at different hosts.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace portico::dns {

class SearchList {
  public:
    explicit SearchList(std::string_view resolv_conf);

    // In the order in which to try them.
    std::vector<std::string> full_names(const std::string& name) const;

  private:
    static constexpr std::size_t max_domains = 32;

    void set_domains(std::string_view words);
    void read_options(std::string_view words);

    std::vector<std::string> domains_;
    std::size_t ndots_ = 1;
};

}  // namespace portico::dns
