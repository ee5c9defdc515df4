using Kosto.Programs;

namespace Kosto.Sandbox.Tests.Modules;

public sealed class RustSymbolsTests
{
    [Theory]
    [InlineData("_ZN4core9panicking9panic_fmt17h0123456789abcdefE", "core::panicking::panic_fmt")]
    [InlineData("_ZN3std2rt10lang_start28_$u7b$$u7b$closure$u7d$$u7d$17h0123456789abcdefE.llvm.12", "std::rt::lang_start::{{closure}}")]
    [InlineData("_ZN42_$LT$$RF$T$u20$as$u20$core..fmt..Debug$GT$3fmt17h0123456789abcdefE", "<&T as core::fmt::Debug>::fmt")]
    [InlineData("_RNvCs691rhTbG0Ee_7___rustc17rust_begin_unwind", "__rustc::rust_begin_unwind")]
    [InlineData("_RNCNvCs1_3app4main0B3_", "app::main::{closure}")]
    [InlineData("_RINvNtCs1_4core3mem4swapRShAmj10_ECs2_3app", "core::mem::swap<&[u8], [u32; 16]>")]
    [InlineData("_RNvXs_Cs1_3appNtB4_4GridNtNtCs2_4core3fmt5Debug3fmt", "<app::Grid as core::fmt::Debug>::fmt")]
    public void DemangleIn_RustFrame_GivesItsPath(string symbol, string expected) =>
        Assert.Equal($"trap\n  at {expected} (0x1)", RustSymbols.DemangleIn($"trap\n  at {symbol} (0x1)"));

    [Theory]
    [InlineData("main")]
    [InlineData("_ZN3foo3barEv")]
    [InlineData("_ZN99short17h0123456789abcdefE")]
    [InlineData("_RB_")]
    [InlineData("_RNvC99999999999a")]
    public void DemangleIn_OtherOrBrokenName_LeavesIt(string symbol) =>
        Assert.Equal($"trap\n  at {symbol}", RustSymbols.DemangleIn($"trap\n  at {symbol}"));
}
