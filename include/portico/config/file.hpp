// Small files, read or written whole. These block, and throw Error, calling the file `what`.
#pragma once

#include <string>
#include <string_view>

namespace portico::config {

std::string read_whole_file(const std::string& path, std::string_view what, std::size_t limit);

// For a file that people type: without a byte-order mark, and refused unless it is 8-bit text.
std::string read_text_file(const std::string& path, std::string_view what);
void remove_byte_order_mark(std::string& text);

// A reader, also after a power cut, finds the old contents or the new. Only the owner may read.
void replace_file(const std::string& path, std::string_view contents, std::string_view what = "the file");
// Makes the file's name durable. On failure it gives false and sets errno.
bool sync_folder_of(const std::string& path);

}  // namespace portico::config
