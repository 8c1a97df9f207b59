#include <gtest/gtest.h>

#include "server/errors.h"
#include "server/tables/datatype.h"

namespace ishap::tables {
namespace {

TEST(Datatype, ValuesFitExactlyOrAreRefused) {
  using enum Datatype;
  using namespace std::string_view_literals;
  Dictionary texts;
  for (const auto& [value, type, number] : std::vector<std::tuple<Value, Datatype, double>>{
           {int64_t{-128}, kInt8, -128},
           {255.0, kUint8, 255},
           {true, kFp32, 1},
           {"No"sv, kBool, 0},
           {"01234"sv, kInt32, 1234},
           {0.1, kFp32, double{0.1F}},
           {2049.0, kFp16, 2048},
           {257.0, kBf16, 256},
           {"18446744073709551615"sv, kUint64, 0x1p64}}) {
    const auto cell = ToCell(value, type, texts);
    ASSERT_TRUE(cell.ok()) << cell.status();
    EXPECT_EQ(NumberFromWireBits(WireBits(*cell, type), type), number);
  }
  for (const auto& [value, type] : std::vector<std::pair<Value, Datatype>>{{int64_t{128}, kInt8},
                                                                           {int64_t{-1}, kUint64},
                                                                           {int64_t{2}, kBool},
                                                                           {2.5, kInt64},
                                                                           {1e17, kInt64},
                                                                           {1e39, kFp32},
                                                                           {70'000.0, kFp16},
                                                                           {{}, kInt32},
                                                                           {"red"sv, kFp64},
                                                                           {1.5, kBytes}}) {
    EXPECT_TRUE(HasReason(ToCell(value, type, texts).status(), reason::kValueDoesNotFit))
        << Info(type).name;
  }
}

}  // namespace
}  // namespace ishap::tables
