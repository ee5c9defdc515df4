using Kosto.Core.Cache;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Runtime;

public sealed class RepeatedRunTests
{
    private static readonly GuestModule Empty = Wat.Load("""(module (func (export "_start")))""");

    /// <summary>An SGX enclave never gets back the addresses of a guest's stack.</summary>
    [Fact]
    public void Run_OnAKeptThread_StartsNoOther()
    {
        using var thread = new GuestThread();
        HashSet<Thread> used = [];
        var options = new GuestOptions { Thread = thread, DefineImports = (_, _) => used.Add(Thread.CurrentThread) };

        var outcomes = Enumerable.Range(0, 5).Select(_ => GuestHost.Run(Empty, options).Outcome).ToList();

        Assert.All(outcomes, outcome => Assert.Equal(Outcome.Exited, outcome));
        Assert.NotSame(Thread.CurrentThread, Assert.Single(used));
    }

    [Fact]
    public void Run_WithKeptCode_CompilesAgainOnlyForAnotherProgramOrEngine()
    {
        var cache = new CountingCache();
        var options = new GuestOptions { KeptCode = new KeptCode(), Cache = cache };
        var trapping = Wat.Load("""(module (func (export "_start") unreachable))""");

        GuestHost.Run(Empty, options);
        GuestHost.Run(Empty, options with { MemoryBytes = 1 << 20 });
        Assert.Equal(1, cache.Compilations);

        Assert.Equal(Outcome.Trapped, GuestHost.Run(trapping, options).Outcome);
        GuestHost.Run(trapping, options with { ExplicitBoundsChecks = true });
        GuestHost.Run(trapping, options with { ExplicitBoundsChecks = true, MemoryBytes = 1 << 20 });
        Assert.Equal(4, cache.Compilations);
    }

    private sealed class CountingCache : ICodeCache
    {
        public int Compilations { get; private set; }

        public Memory<byte> Get(Hash key) => Memory<byte>.Empty;

        public void Put(Hash key, byte[] entry) => Compilations++;
    }
}
