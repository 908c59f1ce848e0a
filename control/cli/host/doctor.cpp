#include "control/cli/commands.hpp"
#include "control/cli/host/checks.hpp"
#include "control/cli/json.hpp"
#include "portico/config/load.hpp"

namespace portico::cli {

int doctor(const Target& target, const std::optional<std::string>& config, bool is_node, bool as_json) {
    const config::Settings settings = config::load(config);
    std::vector<Diagnosis> all = is_node ? std::vector<Diagnosis>() : examine_for_dataplane(settings);
    if (const auto hints = examine_hints(target, settings)) all.push_back(*hints);
    for (const Diagnosis& each : examine_for_node(settings)) all.push_back(each);
    for (const Diagnosis& each : examine_store(settings.store)) all.push_back(each);

    constexpr std::array grades{"ok", "warning", "failure"};
    Json checks = Json::array();
    bool is_fit = true;
    for (const auto& [subject, grade, finding, fix] : all) {
        const char* const word = grades.at(static_cast<std::size_t>(grade));
        checks.push_back({{"subject", subject}, {"result", word}, {"finding", finding}, {"fix", fix}});
        is_fit = is_fit && grade != Diagnosis::Grade::failure;
        if (as_json) continue;
        fmt::print("{:<8} {}: {}\n", word, printable(subject), printable(finding));
        if (!fix.empty()) fmt::print("{:<8} Fix: {}\n", "", printable(fix));
    }
    if (as_json) print_json({{"ok", is_fit}, {"checks", checks}});
    return is_fit ? 0 : 1;
}

}  // namespace portico::cli
