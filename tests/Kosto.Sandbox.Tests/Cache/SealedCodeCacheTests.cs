using Kosto.Core.Cache;
using Kosto.Sandbox.Cache;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Cache;

public sealed class SealedCodeCacheTests
{
    private readonly Host _host = new();
    private readonly GuestOptions _options;

    public SealedCodeCacheTests() => _options = Wat.Options with { Cache = SealedWith(1) };

    [Fact]
    public void Run_SecondTime_GivesTheSameResultWithoutCompiling()
    {
        var module = Wat.Program($"{Wat.Repeat(1000)} (drop (i32.div_u (i32.const 1) (i32.const 0)))");

        var (uncached, first, second) = (Wat.Run(module), Wat.Run(module, _options), Wat.Run(module, _options));

        Assert.Equal((uncached, uncached, 1), (first, second, _host.Puts));
    }

    [Fact]
    public void Run_ExplicitBoundsChecksAndAnotherMemoryLimit_LoadsTheSameCode()
    {
        var module = Wat.Program("(drop (memory.grow (i32.const 1)))", "(memory 2)");

        Wat.Run(module, _options with { ExplicitBoundsChecks = true, MemoryBytes = 1 << 20 });
        Wat.Run(module, _options with { ExplicitBoundsChecks = true, MemoryBytes = 1 << 30 });

        Assert.Equal(1, _host.Puts);
    }

    [Fact]
    public void Run_OtherConfigurationOrKey_HasItsOwnEntry()
    {
        var module = Exiting(1);

        Wat.Run(module, _options);
        Wat.Run(module, _options with { ExplicitBoundsChecks = true });
        Wat.Run(module, _options with { Cache = SealedWith(2) });

        Assert.Equal(3, _host.Entries.Count);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(500)]
    [InlineData(-1)]
    public void Run_TamperedEntry_IsReplaced(int position)
    {
        Wat.Run(Exiting(1), _options);
        var entry = _host.Entries.Values.Single();
        entry[(position + entry.Length) % entry.Length] ^= 1;

        Assert.Equal((1, 1, 2), (Wat.Run(Exiting(1), _options).ExitCode, Wat.Run(Exiting(1), _options).ExitCode, _host.Puts));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(48)]
    [InlineData(49)]
    public void Get_EntryCutShort_IsAMiss(int length)
    {
        _options.Cache.Put(default, new byte[100]);
        var (name, entry) = _host.Entries.Single();
        _host.Entries[name] = entry[..length];

        Assert.Empty(_options.Cache.Get(default).ToArray());
    }

    [Fact]
    public void Run_EntryOfAnotherProgram_IsNotRun()
    {
        Wat.Run(Exiting(1), _options);
        var (firstName, _) = _host.Entries.Single();
        Wat.Run(Exiting(2), _options);
        _host.Entries[firstName] = _host.Entries.Single(entry => entry.Key != firstName).Value;

        Assert.Equal(1, Wat.Run(Exiting(1), _options).ExitCode);
    }

    [Fact]
    public void Run_AuthenticEntryThatWasmtimeRefuses_IsCompiledAgain()
    {
        Wat.Run(Exiting(1), _options with { Cache = _host });
        _host.Entries[_host.Entries.Keys.Single()] = [1, 2, 3];

        Assert.Equal(1, Wat.Run(Exiting(1), _options with { Cache = _host }).ExitCode);
    }

    [Fact]
    public void Confidentiality_Put_ShowsTheHostNeitherKeyNorCode()
    {
        var key = Hash.Of("program"u8);

        _options.Cache.Put(key, "secret-marker"u8.ToArray());

        var (name, entry) = _host.Entries.Single();
        Assert.NotEqual(key, name);
        Assert.Equal((-1, -1), (entry.AsSpan().IndexOf("secret-marker"u8), entry.AsSpan().IndexOf(key.ToArray())));
    }

    private static GuestModule Exiting(int code) => Wat.Program($"(call $exit (i32.const {code}))", Wat.Exit);

    private SealedCodeCache SealedWith(byte key) => new(new Secret(Hash.Of([key]).ToArray()), _host, Entropy.System);

    private sealed class Host : ICodeCache
    {
        public Dictionary<Hash, byte[]> Entries { get; } = [];

        public int Puts { get; private set; }

        public Memory<byte> Get(Hash key) => Entries.GetValueOrDefault(key)?.ToArray();

        public void Put(Hash key, byte[] entry) => (Entries[key], Puts) = (entry, Puts + 1);
    }
}
