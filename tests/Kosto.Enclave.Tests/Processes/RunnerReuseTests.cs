using Kosto.Attestation.Certificates;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.EnclaveHost.Runners;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Processes;

[Trait("Kind", "Process")]
public sealed class RunnerReuseTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    /// <summary>
    /// Prints every kind of state that a guest has, and then spoils each with its stdin: a global, the memory and its
    /// size, a table, a file, a descriptor and the clock.
    /// </summary>
    private static readonly byte[] Spoiler = TestGuests.Assemble("""
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "clock_time_get" (func $clock (param i32 i64 i32) (result i32)))
          (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (table $table 1 funcref)
          (global $runs (mut i32) (i32.const 0))
          (data (i32.const 0) "\40\00\00\00\80\00\00\00" "left")
          (func (export "_start")
            (i32.store (i32.const 64) (global.get $runs))
            (i32.store (i32.const 68) (memory.grow (i32.const 1)))
            (i32.store (i32.const 72) (table.grow $table (ref.null func) (i32.const 1)))
            (i32.store (i32.const 76) (i32.load (i32.const 70000)))
            (drop (call $clock (i32.const 1) (i64.const 0) (i32.const 80)))
            ;; Creates "left", and fails if it exists.
            (i32.store (i32.const 88) (call $open (i32.const 3) (i32.const 0) (i32.const 8) (i32.const 4) (i32.const 5)
              (i64.const 64) (i64.const 0) (i32.const 0) (i32.const 92)))
            (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16)))
            (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 16)))
            (drop (call $write (i32.load (i32.const 92)) (i32.const 0) (i32.const 1) (i32.const 16)))
            (i32.store (i32.const 70000) (i32.load (i32.const 64)))
            (global.set $runs (i32.const 1))))
        """);

    [Fact]
    public async Task Run_NextJobOfTheSameClientAndProgram_HasTheSameRunnerAndNothingOfTheLastJob()
    {
        await using var node = await ProcessMarket.StartNodeAsync(market.Options("same") with { WarmRunners = 1 });
        var first = TestJob.Of(Spoiler, InputOf(0xAA));

        var firstRun = await first.RunAsync(market.Manager, node);
        var runner = Assert.Single(node.UsedRunners);
        var secondRun = await first.Next(InputOf(0xBB)).RunAsync(market.Manager, node);

        Assert.Equal([runner], node.UsedRunners);
        Assert.Equal(firstRun.Signed.Runner.SigningKey, secondRun.Signed.Runner.SigningKey);
        Assert.Equal((Outcome.Exited, firstRun.Receipt.Units), (secondRun.Receipt.Outcome, secondRun.Receipt.Units));
        Assert.Equal(firstRun.Output().Stdout, secondRun.Output().Stdout);

        // The file was created anew, as descriptor 4.
        Assert.Equal([0, 0, 0, 0, 4, 0, 0, 0], secondRun.Output().Stdout[24..32]);
    }

    [Fact]
    public async Task Run_AnotherClientWithTheSameProgram_GetsANewRunnerAndEndsTheOld()
    {
        await using var node = await ProcessMarket.StartNodeAsync(market.Options("other") with { WarmRunners = 1 });
        await TestJob.Of(Spoiler, InputOf(1)).RunAsync(market.Manager, node);
        var first = Assert.Single(node.UsedRunners);

        await TestJob.Of(Spoiler, InputOf(1)).RunAsync(market.Manager, node);

        Assert.NotEqual(first, Assert.Single(node.UsedRunners));
        ProcessMarket.AssertEnded(first);
    }

    [Fact]
    public async Task Run_StrangerWhoNamesAnotherClientsChannelAndProgram_IsRefusedAndTheRunnerEnds()
    {
        await using var node = await ProcessMarket.StartNodeAsync(market.Options("stranger") with { WarmRunners = 1 });
        var victim = TestJob.Of(Spoiler, InputOf(1));
        await victim.RunAsync(market.Manager, node);
        var runner = Assert.Single(node.UsedRunners);
        var stranger = TestJob.Of(Spoiler, InputOf(2));
        stranger = stranger with { Terms = stranger.Terms with { Program = victim.Terms.Program }, Program = victim.Program };

        await RefusedAsync(KostoError.ProtocolViolation, "another client", () => stranger.RunAsync(market.Manager, node));

        Assert.Empty(node.UsedRunners);
        ProcessMarket.AssertEnded(runner);
    }

    [Fact]
    public async Task KeepAsync_NoJobFollows_EndsTheRunnerAtItsIdleLimit()
    {
        var clock = new Microsoft.Extensions.Time.Testing.FakeTimeProvider();
        var launcher = new EnclaveLauncher(market.Options("idle"), Microsoft.Extensions.Logging.Abstractions.NullLogger.Instance);
        var runner = await launcher.StartAsync(EnclaveRole.Runner, [], default);
        await using var used = new UsedRunners(clock);
        await used.KeepAsync(runner, default);

        clock.Advance(UsedRunners.IdleLimit);

        Assert.Null(used.TryTake(default));
        await runner.Exited;
    }

    private static byte[] InputOf(byte filler) => TestGuests.Input([.. Enumerable.Repeat(filler, 128)], files: _ => { });
}
