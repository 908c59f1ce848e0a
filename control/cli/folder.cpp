#include "control/cli/folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::cli {
namespace {

constexpr std::string_view run_files = "portico.run";

Error file_error(std::string_view action, const std::string& path, int number = errno) {
    return Error("cannot {} {}: {}", action, printable(path), errno_text(number));
}

}  // namespace

Folder::Folder(const std::string& path) {
    if (path.empty()) throw Error("--dir is empty");
    path_ = std::filesystem::absolute(path);
    while (path_.size() > 1 && path_.ends_with('/')) path_.pop_back();
}

std::string Folder::store(std::string_view program) const {
    return fmt::format("{}/{}.store", path_, program);
}

std::string Folder::log(std::string_view program) const {
    return fmt::format("{}/{}.log", path_, program);
}

std::string Folder::config(std::string_view program) const {
    return fmt::format("{}/{}/{}.toml", path_, run_files, program);
}

std::string Folder::socket(std::string_view program) const {
    return fmt::format("{}/{}/{}.sock", path_, run_files, program);
}

std::string Folder::socket_from_within(std::string_view program) const {
    std::string whole = socket(program);
    if (whole.size() < sizeof(sockaddr_un::sun_path)) return whole;
    return Folder("/proc/self/cwd").socket(program);
}

std::string Folder::run_files_from_within() {
    return fmt::format("/proc/self/cwd/{}", run_files);
}

std::string Folder::secret() const {
    return fmt::format("{}/{}/secret", path_, run_files);
}

std::string Folder::state() const {
    return fmt::format("{}/{}/state.json", path_, run_files);
}

bool Folder::exists() const {
    return ::access(path_.c_str(), F_OK) == 0;
}

void Folder::create() const {
    std::error_code error;
    if (std::filesystem::create_directories(path_, error)) ::chmod(path_.c_str(), S_IRWXU);
    if (error) throw file_error("make the folder", path_, error.value());
}

void Folder::require_private() const {
    struct stat status {};
    if (::stat(path_.c_str(), &status) != 0) throw file_error("use", path_);
    if ((status.st_mode & S_IWOTH) != 0)
        throw Error("anybody may write to {}: give --dir a folder of its own", printable(path_));
}

FileDescriptor Folder::lock() const {
    FileDescriptor folder(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!folder) throw file_error("open", path_);
    if (::flock(folder.get(), LOCK_EX | LOCK_NB) == 0) return folder;
    if (errno != EWOULDBLOCK) throw file_error("lock", path_);
    throw Error("another porticoctl is using {}", printable(path_));
}

void Folder::make_run_files() const {
    const std::string path = fmt::format("{}/{}", path_, run_files);
    if (::mkdir(path.c_str(), S_IRWXU) != 0) throw file_error("make the folder", path);
}

void Folder::remove_run_files() const {
    const std::string path = fmt::format("{}/{}", path_, run_files);
    std::error_code error;
    std::filesystem::remove_all(path, error);
    if (error) throw file_error("remove", path, error.value());
}

FileDescriptor Folder::open_log(std::string_view program) const {
    const std::string path = log(program);
    FileDescriptor file(::open(path.c_str(), O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0644));
    if (!file) throw file_error("open", path);
    return file;
}

}  // namespace portico::cli
