#include <CLI/CLI.hpp>

#include "portico/config/options.hpp"
#include "portico/config/units.hpp"
#include "portico/otp/object.hpp"
#include "tools/otp/commands.hpp"

namespace portico::otp {
namespace {

using config::add_parsed;
using config::into;

int run(int argc, char** argv) {
    CLI::App app("Serves, gets and publishes objects over OTP, which snooping routers cache.", "portico-otp");
    app.set_version_flag("--version", PORTICO_VERSION);
    app.require_subcommand(1);
    RemoteCall call;
    ObjectId id{};
    std::string path;
    const auto add_command = [&](const char* name, const char* summary) -> CLI::App& {
        CLI::App& command = *app.add_subcommand(name, summary);
        add_parsed(command, "ENDPOINT", "10.0.0.1:7500", "The server's address and port", io::Endpoint::parse,
                   into(call.peer))
            .required()
            ->expected(1)
            ->allow_extra_args(false);
        return command;
    };

    CLI::App& serving = add_command("serve", "Serve a folder's files, and print their identifiers");
    serving.add_option("FOLDER", path, "As it is at the start")->type_name("")->required();
    CLI::App& getting = add_command("get", "Fetch an object, and check its hash");
    add_parsed(getting, "ID", "a SHA-256", "The content's hash, as sha256sum prints it", parse_id, into(id))
        .required()
        ->expected(1)
        ->allow_extra_args(false);
    getting.add_option("FILE", path, "Written only if all is well")->type_name("")->required();
    CLI::App& publishing =
        add_command("publish", "Fill the caches on the way to a server, and print the identifier");
    publishing.add_option("FILE", path, "At most 1 GiB")->type_name("")->required();
    for (CLI::App* command : {&getting, &publishing}) {
        command->add_option("--application", call.application, "The port of the application that it is for")
            ->type_name("PORT");
        command->add_option("--priority", call.priority, "0 to 255: routers keep higher ones longer")
            ->type_name("N");
        add_parsed(*command, "--timeout", "10s", "How long to go on without progress", config::parse_duration,
                   into(call.timeout));
    }
    if (const auto status = config::parse_command_line(app, argc, argv)) return *status;
    if (serving) serve(path, call.peer);
    if (getting) get(call, id, path);
    if (publishing) publish(call, path);
    return 0;
}

}  // namespace
}  // namespace portico::otp

int main(int argc, char** argv) {
    try {
        return portico::otp::run(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "portico-otp: %s\n", error.what());
        return 1;
    }
}
