#include <CLI/CLI.hpp>

#include "control/otp/commands.hpp"
#include "portico/base/error.hpp"
#include "portico/config/units.hpp"
#include "portico/otp/object.hpp"

namespace portico::otp {
namespace {

template <typename T, typename Parser>
CLI::Option* add_parsed(CLI::App& command, const char* name, T& value, Parser parse, const char* form) {
    const auto read = [&value, name, parse, form](const std::string& text) {
        const auto parsed = parse(text);
        if (!parsed) throw CLI::ValidationError(name, std::string("expected ") + form);
        value = *parsed;
    };
    return command.add_option_function<std::string>(name, read, form)->type_name("");
}

int run(int argc, char** argv) {
    CLI::App app("Serves, gets and publishes objects over OTP, which snooping routers cache.", "portico-otp");
    app.set_version_flag("--version", PORTICO_VERSION);
    app.require_subcommand(1);
    Errand errand;
    ObjectId id{};
    std::string path;
    const auto add_command = [&](const char* name, const char* summary) -> CLI::App& {
        CLI::App& command = *app.add_subcommand(name, summary);
        add_parsed(command, "ENDPOINT", errand.peer, io::Endpoint::parse,
                   "the server's address and port, such as 10.0.0.1:7500")
            ->required();
        return command;
    };

    CLI::App& serving = add_command("serve", "Serve a folder's files, and print their identifiers");
    serving.add_option("FOLDER", path, "As it is at the start")->type_name("")->required();
    CLI::App& getting = add_command("get", "Fetch an object, and check its hash");
    add_parsed(getting, "ID", id, parse_id, "the content's SHA-256, as sha256sum prints it")->required();
    getting.add_option("FILE", path, "Written only if all is well")->type_name("")->required();
    CLI::App& publishing =
        add_command("publish", "Fill the caches on the way to a server, and print the identifier");
    publishing.add_option("FILE", path, "At most 1 GiB")->type_name("")->required();
    for (CLI::App* command : {&getting, &publishing}) {
        command->add_option("--application", errand.application, "The port of the application that it is for")
            ->type_name("PORT");
        command->add_option("--priority", errand.priority, "0 to 255: routers keep higher ones longer")
            ->type_name("N");
        add_parsed(*command, "--timeout", errand.patience, config::parse_duration,
                   "a time without progress, such as 10s (the default)");
    }
    try {
        app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return app.exit(error) == 0 ? 0 : 2;
    }
    if (serving) serve(path, errand.peer);
    if (getting) get(errand, id, path);
    if (publishing) publish(errand, path);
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
