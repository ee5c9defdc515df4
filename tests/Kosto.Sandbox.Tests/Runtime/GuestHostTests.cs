using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Runtime;

public sealed class GuestHostTests
{
    [Fact]
    public void Run_Loop_CostsItsInstructions() => Assert.Equal(new GuestResult(Outcome.Exited, 0, null, new Units(7000)), Wat.Run(Wat.Repeat(1000)));

    [Fact]
    public void Run_ProcExit_GivesTheCodeAndChargesNothingAfterIt() =>
        Assert.Equal(new GuestResult(Outcome.Exited, 42, null, new Units(2)), Wat.Run("(call $exit (i32.const 42)) (drop (i32.const 1))", Wat.Exit));

    [Fact]
    public void Run_EndlessLoop_StopsAtTheBudget() =>
        Assert.Equal(
            new GuestResult(Outcome.OutOfBudget, 0, null, new Units(1_000_000)),
            GuestHost.Run(Wat.Program("(loop (br 0))"), Wat.Options with { Budget = new Units(1_000_000) }));

    [Fact]
    public void Run_Trap_NamesTheCauseAndTheFunctions() =>
        Assert.Matches(
            @"^integer divide by zero\n  at inner \(0x\w+\)\n  at main \(0x\w+\)$",
            Wat.Run("(call $inner (i32.const 0))", "(func $inner (param i32) (drop (i32.div_u (i32.const 1) (local.get 0))))").Trap);

    [Fact]
    public void Run_EndlessRecursion_TrapsAtTheSameDepthEverywhere()
    {
        var result = Wat.Run("(call $main)");

        Assert.StartsWith("call stack exhausted\n  at main", result.Trap);
        Assert.Equal(CallDepth.Max + 1, result.Units.Count);
    }

    [Fact]
    public void Run_UncaughtException_Traps() => Assert.StartsWith("uncaught exception", Wat.Run("(throw $oops)", "(tag $oops)").Trap);

    [Fact]
    public void Run_HostCannotInstantiate_ThrowsInsteadOfBlamingTheGuest() =>
        Assert.Equal(KostoError.Unavailable, Assert.Throws<KostoException>(() => Wat.Run("", Wat.Yield, new GuestOptions())).Error);

    [Fact]
    public void Run_HostCallFails_ThrowsItsException()
    {
        var options = new GuestOptions
        {
            DefineImports = (linker, _) => linker.DefineFunction(Preview1.ModuleName, "sched_yield", (Func<int>)(() => throw new IOException("disk"))),
        };

        Assert.Equal("disk", Assert.Throws<IOException>(() => Wat.Run("(drop (call $yield))", Wat.Yield, options)).Message);
    }
}
