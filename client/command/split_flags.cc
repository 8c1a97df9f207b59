#include "client/command/split_flags.h"

#include "client/command/section.h"

namespace ishap::command {

void AddSplitFlags(CLI::App& app, Arguments& to) {
  Section flags(app,
                "Text and tensors (leave out COLUMN= to mean every split column, or the only one)");
  using Set = std::function<void(v1::Split&, const std::string&)>;
  const auto add = [&](const std::string& name, const std::string& type, const Set& set,
                       const std::string& help) {
    const auto parse = [&to, set](const Words& all) {
      for (const std::string& given : all) {
        const size_t equals = given.find('=');
        const std::string column = equals == std::string::npos ? "" : given.substr(0, equals);
        to.splits[column].set_column(column);
        set(to.splits[column], given.substr(equals + 1));
      }
    };
    flags.Call<Words>(name, parse, help)->type_name("COLUMN=" + type);
  };
  add(
      "--split", Section::WordsOf<v1::Unit>() + "[:SIZE]",
      [](v1::Split& split, const std::string& given) {
        const size_t colon = given.find(':');
        split.set_by(Section::Parse<v1::Unit>("--split", given.substr(0, colon)));
        if (colon != std::string::npos)
          split.set_size(Section::Parse<int>("--split", given.substr(colon + 1)));
      },
      "What its features are. The size is in steps or pixels");
  add(
      "--mask", "TEXT", [](v1::Split& split, const std::string& mask) { split.set_mask(mask); },
      "Stands for a hidden word or sentence, which is otherwise deleted");
  add(
      "--reference", Section::WordsOf<v1::Reference>(),
      [](v1::Split& split, const std::string& word) {
        split.set_reference(Section::Parse<v1::Reference>("--reference", word));
      },
      "What the hidden cells of a tensor show");
  add(
      "--labels", "FILE.npy",
      [&to](v1::Split& split, const std::string& path) { to.labels_files[split.column()] = path; },
      "Cells with equal labels are one feature");
  add(
      "--variables", "a,b",
      [](v1::Split& split, const std::string& list) {
        for (const auto& name : Words(absl::StrSplit(list, ','))) split.add_variables(name);
      },
      "The names of a window's variables");
  add(
      "--channel-axis", "N",
      [](v1::Split& split, const std::string& axis) {
        split.set_channel_axis(Section::Parse<int>("--channel-axis", axis));
      },
      "The axis of its variables or colours, from 0 and without that of the rows");
}

}  // namespace ishap::command
