#include "portico/storage/survey.hpp"

#include <unistd.h>

#include <filesystem>

#include "file_device.hpp"
#include "superblock.hpp"

namespace portico::storage {
namespace {

using Condition = DeviceFinding::Condition;

bool would_be_created(const std::string& path) {
    const std::filesystem::path folder = std::filesystem::absolute(path).parent_path();
    return FileDevice::may_create(path) && ::access(folder.c_str(), F_OK) == 0;
}

DeviceFinding look_at(const std::string& path, std::optional<Lineage>& lineage) {
    if (::access(path.c_str(), R_OK) != 0) {
        if (errno == EACCES) return {path, Condition::forbidden};
        if (errno == ENOENT && would_be_created(path)) return {path, Condition::unused};
    }
    try {
        FileDevice device(path, FileDevice::Sharing::shared);
        const std::optional<Superblocks> superblocks = Superblocks::read(device, path);
        if (!superblocks) return {path, Condition::unused};
        lineage = superblocks->current().lineage;
        return {path, Condition::current};
    } catch (const Error& error) {
        return {path, Condition::unusable, error.what()};
    }
}

}  // namespace

std::vector<DeviceFinding> survey(const std::vector<std::string>& paths) {
    std::vector<DeviceFinding> findings;
    std::vector<std::optional<Lineage>> lineages(paths.size());
    std::uint64_t last_run = 0;
    for (std::size_t i = 0; i < paths.size(); ++i) {
        findings.push_back(look_at(paths[i], lineages[i]));
        if (lineages[i]) last_run = std::max(last_run, lineages[i]->served_by);
    }
    for (std::size_t i = 0; i < paths.size(); ++i) {
        if (lineages[i] && lineages[i]->opened_by < last_run) findings[i].condition = Condition::left_behind;
    }
    return findings;
}

}  // namespace portico::storage
