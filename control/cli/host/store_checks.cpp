#include "control/cli/host/checks.hpp"
#include "portico/storage/survey.hpp"

namespace portico::cli {
namespace {

Diagnosis diagnose_device(const storage::DeviceFinding& device) {
    using enum storage::DeviceFinding::Condition;
    const std::string subject = "store " + device.path;
    if (device.condition == current) return {subject, Diagnosis::Grade::ok, "it is part of the store"};
    if (device.condition == unused) return {subject, Diagnosis::Grade::ok, "it has no store yet"};
    if (device.condition == forbidden)
        return {subject, Diagnosis::Grade::warning, "this user may not read it", "run this with sudo"};
    return {subject, Diagnosis::Grade::failure,
            device.condition == left_behind ? "it was dropped or left out, and its objects are lost"
                                            : device.error,
            "repair or replace the disk, or take it out of store.path; then restart portico-wp"};
}

}  // namespace

std::vector<Diagnosis> examine_store(const config::Store& settings) {
    std::vector<Diagnosis> diagnoses;
    // A node does not go on without its only device, so that failure needs no doctor.
    if (settings.path.size() < 2) return diagnoses;
    for (const storage::DeviceFinding& device : storage::survey(settings.path))
        diagnoses.push_back(diagnose_device(device));
    return diagnoses;
}

}  // namespace portico::cli
