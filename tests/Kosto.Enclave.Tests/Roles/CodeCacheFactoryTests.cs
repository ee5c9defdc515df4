using Kosto.Core.Cache;
using Kosto.Core.Crypto;
using Kosto.Enclave.Guests;

namespace Kosto.Enclave.Tests.Roles;

/// <summary>An escaped guest has the sealing key, its own job's keys, and perhaps the host's whole store.</summary>
public sealed class CodeCacheFactoryTests
{
    private static readonly Hash Program = Hash.Of("a public program"u8);

    private readonly Secret _sealingKey = Entropy.System.NewSecret();
    private readonly Secret _victim = JobKeys.New(Entropy.System).CacheSecret();
    private readonly Secret _attacker = JobKeys.New(Entropy.System).CacheSecret();
    private readonly LastEntryStore _store = new();

    [Fact]
    public void Get_EntryPlantedUnderAnotherProgramKey_IsIgnored()
    {
        Open(_sealingKey, _attacker).Put(Program, [6, 6, 6]);

        Assert.Empty(Open(_sealingKey, _victim).Get(Program).ToArray());
    }

    [Fact]
    public void Get_AnotherJobsEntry_OpensOnlyWithBothSecrets()
    {
        Open(_sealingKey, _victim).Put(Program, [1, 2, 3]);

        Assert.Empty(Open(_sealingKey, _attacker).Get(Program).ToArray());
        Assert.Empty(Open(Entropy.System.NewSecret(), _victim).Get(Program).ToArray());
        Assert.Equal([1, 2, 3], Open(_sealingKey, _victim).Get(Program).ToArray());
    }

    private ICodeCache Open(Secret sealingKey, Secret cacheSecret) =>
        new CodeCacheFactory(sealingKey, _store, Entropy.System).Open(cacheSecret);

    /// <summary>Answers every name with the last entry, as a host that helps the attacker would.</summary>
    private sealed class LastEntryStore : ICodeCache
    {
        private byte[] _entry;

        public Memory<byte> Get(Hash key) => _entry?.ToArray();

        public void Put(Hash key, byte[] entry) => _entry = entry;
    }
}
