namespace Kosto.Attestation.Pki;

/// <summary>The root certificates that evidence may chain to, by the SHA-256 of their DER.</summary>
internal sealed record TrustRoots(IReadOnlyList<Hash> Intel, IReadOnlyList<Hash> Amd)
{
    public static TrustRoots Vendors { get; } = new(
        Intel: [Pin("44a0196b2b99f889b8e149e95b807a350e7424964399e885a7cbb8ccfab674d3")], // Intel SGX Root CA
        Amd:
        [
            Pin("69d063b45344d26a2e94e1f4210de49ef555308287d4c174445c95639a540bcd"), // ARK-Milan
            Pin("4c6598d19c18719c5dfd4a7d335f674e5bfe1d8f800cea2cf270c10d103db2f1"), // ARK-Genoa
            Pin("1f084161a44bb6d93778a904877d4819cafa5d05ef4193b2ded9dd9c73dd3f6a"), // ARK-Turin
        ]);

    /// <summary>Roots that a client's policy names. Nothing that a host supplies may end up here.</summary>
    public IReadOnlyList<Hash> Test { get; private init; } = [];

    public TrustRoots WithTestRoots(IReadOnlyList<Hash> testRoots) => this with { Test = testRoots };

    private static Hash Pin(string hex) => new(Convert.FromHexString(hex));
}
