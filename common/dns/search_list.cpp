#include "search_list.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>

#include "portico/base/text.hpp"
#include "words.hpp"

namespace portico::dns {

// As in resolv.conf(5), each source replaces those before it.
SearchList::SearchList(std::string_view resolv_conf) {
    std::array<char, 256> own_name{};
    ::gethostname(own_name.data(), own_name.size() - 1);
    if (const std::string_view name = own_name.data(); name.find('.') != std::string_view::npos)
        set_domains(name.substr(name.find('.') + 1));
    while (!resolv_conf.empty()) {
        std::string_view line = take_line(resolv_conf);
        const std::string_view keyword = take_word(line);
        if (keyword == "search" || keyword == "domain") set_domains(line);
        if (keyword == "options") read_options(line);
    }
    if (const char* domains = std::getenv("LOCALDOMAIN")) set_domains(domains);
    if (const char* options = std::getenv("RES_OPTIONS")) read_options(options);
}

void SearchList::set_domains(std::string_view words) {
    domains_.clear();
    for (std::string_view domain = take_word(words); !domain.empty(); domain = take_word(words)) {
        if (domain != "." && domains_.size() < max_domains) domains_.emplace_back(domain);
    }
}

void SearchList::read_options(std::string_view words) {
    constexpr std::string_view key = "ndots:";
    for (std::string_view option = take_word(words); !option.empty(); option = take_word(words)) {
        if (option.starts_with(key)) ndots_ = parse_unsigned(option.substr(key.size())).value_or(ndots_);
    }
}

std::vector<std::string> SearchList::full_names(const std::string& name) const {
    if (name.ends_with('.')) return {name};
    std::vector<std::string> names;
    for (const std::string& domain : domains_) names.emplace_back(name).append(".").append(domain);
    const bool looks_whole = static_cast<std::size_t>(std::ranges::count(name, '.')) >= ndots_;
    names.insert(looks_whole ? names.begin() : names.end(), name);
    return names;
}

}  // namespace portico::dns
