using System.Security.Cryptography;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>Certificate authorities in the shape of Intel's and AMD's. The keys are fresh in each test run, and are never stored.</summary>
internal sealed class TestRoot
{
    private readonly Lazy<(TestAuthority Ark, TestAuthority Ask, TestAuthority Asvk)> _amd = new(() =>
    {
        var ark = new TestAuthority("ARK-Test", RSA.Create(2048), issuer: null, isAuthority: true);
        return (ark, new("SEV-Test", RSA.Create(2048), ark, isAuthority: true), new("SEV-VLEK-Test", RSA.Create(2048), ark, isAuthority: true));
    });

    public TestRoot()
    {
        Intel = new("Test SGX Root CA", TestAuthority.NewP256(), issuer: null, isAuthority: true);
        PckAuthority = new("Test SGX PCK Platform CA", TestAuthority.NewP256(), Intel, isAuthority: true);
        TcbSigner = new("Test SGX TCB Signing", TestAuthority.NewP256(), Intel, isAuthority: false);
    }

    public static TestRoot Shared { get; } = new();

    /// <summary>A second root with the same names, which no test policy trusts.</summary>
    public static TestRoot Foreign { get; } = new();

    public TestAuthority Intel { get; }

    public TestAuthority PckAuthority { get; }

    public TestAuthority TcbSigner { get; }

    public TestAuthority Ark => _amd.Value.Ark;

    public TestAuthority Ask => _amd.Value.Ask;

    public TestAuthority Asvk => _amd.Value.Asvk;

    public Hash PinFor(TeeKind kind) => Hash.Of((kind == TeeKind.Snp ? Ark : Intel).Der);
}
