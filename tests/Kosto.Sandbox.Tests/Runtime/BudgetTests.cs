using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Runtime;

public sealed class BudgetTests
{
    private static readonly Units Budget = new(3_000_000);

    public static TheoryData<string, string> EndlessPrograms => new()
    {
        { "(loop (br 0))", "" },
        { "(loop (br_table 0 0 (local.get $i)))", "" },
        { "(loop (br_on_null 0 (ref.null func)) drop)", "" },
        { "(loop (if (local.get $i) (then (br 1))) (block (br 1)))", "" },
        { "(loop (try_table (catch_all 0) (throw $oops)))", "(tag $oops)" },
        { "(loop (try_table (catch_all 0) (drop (call $yield))) (br 0))", Wat.Yield },
        { "(return_call $main)", "" },
        { "(return_call_indirect (i32.const 0))", "(table funcref (elem $main))" },
        { "", "(start $spin) (func $spin (loop (br 0)))" },
        { string.Concat(Enumerable.Repeat("(memory.fill (i32.const 0) (i32.const 0) (i32.const 0x1000000))", 300)), "(memory 256)" },

        // 2^60 calls with neither a loop nor recursion.
        { "(call $f0)", string.Concat(Enumerable.Range(0, 60).Select(level => $"(func $f{level} (call $f{level + 1}) (call $f{level + 1}))")) + "(func $f60)" },
    };

    [Theory]
    [MemberData(nameof(EndlessPrograms))]
    public void Run_EndlessProgram_StopsAtTheBudget(string body, string declarations)
    {
        foreach (var explicitBoundsChecks in new[] { false, true })
        {
            var module = Wat.Program(body, declarations);
            var budget = new Units(Tariff.Loading(module) + 20_000);

            Assert.Equal(
                new GuestResult(Outcome.OutOfBudget, 0, null, budget),
                GuestHost.Run(module, Wat.Options with { Budget = budget, ExplicitBoundsChecks = explicitBoundsChecks }));
        }
    }

    [Theory]
    [InlineData("", 700, Outcome.Exited)]
    [InlineData("", 699, Outcome.OutOfBudget)]
    [InlineData("unreachable", 701, Outcome.Trapped)]
    [InlineData("unreachable", 700, Outcome.OutOfBudget)]
    [InlineData("(call $exit (i32.const 3))", 702, Outcome.Exited)]
    [InlineData("(call $exit (i32.const 3))", 701, Outcome.OutOfBudget)]
    [InlineData("", -1, Outcome.OutOfBudget)]
    public void Run_BudgetAtTheEdge_DecidesToTheUnit(string ending, long units, Outcome outcome)
    {
        var module = Wat.Program($"{Wat.Repeat(100)} {ending}", Wat.Exit);
        var result = Wat.Run(module, Wat.Options with { Budget = new Units(Tariff.Loading(module) + units) });

        Assert.Equal((outcome, units), (result.Outcome, result.Units.Count));
    }

    [Fact]
    public void Run_HostCallsPastTheBudget_HaveNoEffect()
    {
        var module = Wat.Program("(loop (drop (call $yield)) (br 0))", Wat.Yield);
        var effects = 0;

        GuestHost.Run(module, Wat.OnYield(() => effects++) with { Budget = new Units(Tariff.Loading(module) + (5 * (3 + Wat.YieldUnits))) });

        Assert.Equal(5, effects);
    }

    [Fact]
    public void Run_Steps_ReportsThoseFinishedAndNoOther()
    {
        var module = Wat.Program(Wat.Repeat(1_000_000));
        var total = Tariff.Loading(module) + 7_000_000;
        var reported = new List<int>();

        GuestHost.Run(module, Wat.Options with { Steps = [new(1), new(total - 1), new(total), new(total + 1)], OnStep = reported.Add });

        Assert.Equal([0, 1, 2], reported);
    }

    [Fact]
    public void Earned_CounterAheadOfTheWork_IsNeverAboveTheTrueCount()
    {
        // The tail is counted at the start of its run, and the division traps before it.
        var module = Wat.Program($"(drop (i32.div_u (i32.const 1) (local.get $i))) {string.Concat(Enumerable.Repeat("(drop (local.get $i))", 500))}");
        GuestMeter meter = null;

        var units = GuestHost.Run(module, new GuestOptions { DefineImports = (_, running) => meter = running }).Units.Count;

        Assert.InRange(units, meter.Earned(), meter.Counted - 1000);
    }

    [Fact]
    public void Run_GuestThatNeverCallsTheHost_ReportsStepsWhileItRuns()
    {
        using var killed = new CancellationTokenSource();
        var options = new GuestOptions { Budget = Units.MaxBudget, Steps = [Budget], OnStep = _ => killed.Cancel() };

        Assert.Throws<OperationCanceledException>(() => GuestHost.Run(Wat.Program("(loop (br 0))"), options, killed.Token));
    }

    [Fact]
    public void Run_StepCallbackFails_StopsTheGuestAndThrows()
    {
        Thread guest = null;
        var options = new GuestOptions
        {
            Budget = Units.MaxBudget,
            Steps = [Budget],
            OnStep = _ => throw new IOException("pipe"),
            DefineImports = (_, _) => guest = Thread.CurrentThread,
        };

        Assert.Throws<IOException>(() => GuestHost.Run(Wat.Program("(loop (br 0))"), options));
        Assert.True(guest.Join(TimeSpan.FromMinutes(1)));
    }
}
