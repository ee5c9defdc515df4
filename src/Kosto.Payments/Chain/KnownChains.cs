namespace Kosto.Payments.Chain;

/// <summary>Chains of one family charge for data, and number their blocks, in the same way.</summary>
internal enum ChainFamily
{
    /// <summary>Gas is the whole price of a transaction.</summary>
    Ethereum,

    /// <summary>A transaction's data is billed apart from its gas.</summary>
    OpStack,

    /// <summary>
    /// A transaction's data is billed as extra gas, and contracts see the parent chain's block number.
    /// </summary>
    Arbitrum,
}

/// <summary>What Kosto assumes about a chain.</summary>
/// <param name="Name">For messages.</param>
/// <param name="Family">Null where it is not known, so that the chain itself must be asked.</param>
/// <param name="BlockSeconds">The usual time between blocks while there are transactions.</param>
/// <param name="MaxTransactionBytes">The largest signed transaction that its nodes take.</param>
/// <param name="MinesEmptyBlocks">False where a quiet chain may make no block, and so never reach a depth.</param>
internal sealed record ChainProfile(
    string Name, ChainFamily? Family, double BlockSeconds, int MaxTransactionBytes, bool MinesEmptyBlocks)
{
    /// <summary>
    /// The most to offer for a unit of gas, where the coin is so cheap that the usual ceiling is an ordinary price.
    /// </summary>
    public Amount? MaxGasPrice { get; init; }
}

/// <summary>The settings of well-known chains, and cautious ones for any other.</summary>
internal static class KnownChains
{
    /// <summary>The limit of geth's transaction pool, which the OP stack shares.</summary>
    public const int GethTransactionBytes = 128 << 10;

    /// <summary>The default limit of Arbitrum's sequencer.</summary>
    public const int NitroTransactionBytes = 95_000;

    /// <summary>10,000 gwei.</summary>
    private static readonly Amount PolygonGasPrice = new(10_000_000_000_000);

    public static ChainProfile Of(long chainId) => chainId switch
    {
        1 => Ethereum("Ethereum", 12),
        11_155_111 => Ethereum("Sepolia", 12),
        560_048 => Ethereum("Hoodi", 12),
        100 => Ethereum("Gnosis", 5),
        137 => Ethereum("Polygon", 2) with { MaxGasPrice = PolygonGasPrice },
        80_002 => Ethereum("Polygon Amoy", 2) with { MaxGasPrice = PolygonGasPrice },
        10 => OpStack("OP Mainnet", 2),
        11_155_420 => OpStack("OP Sepolia", 2),
        8453 => OpStack("Base", 2),
        84_532 => OpStack("Base Sepolia", 2),
        130 => OpStack("Unichain", 1),
        42_161 => Arbitrum("Arbitrum One"),
        42_170 => Arbitrum("Arbitrum Nova"),
        421_614 => Arbitrum("Arbitrum Sepolia"),

        // A development chain may be a fork of any other.
        1337 or 31_337 => Unknown("a development chain", 1, GethTransactionBytes),
        _ => Unknown($"chain {chainId}", 2, NitroTransactionBytes),
    };

    /// <summary>
    /// When a block is believed unless a party says otherwise. A depth means little where blocks come several to the
    /// second or not at all, so only chains with slow and steady blocks keep one.
    /// </summary>
    public static ConfirmationRule ConfirmationOf(long chainId) => Of(chainId) switch
    {
        _ when chainId is 1337 or 31_337 => 0,
        { Family: null } => ConfirmationRule.OfSeconds(120),
        { Family: ChainFamily.Ethereum, BlockSeconds: >= 5 } => 12,
        _ => ConfirmationRule.OfSeconds(60),
    };

    private static ChainProfile Unknown(string name, double blockSeconds, int maxTransactionBytes) =>
        new(name, Family: null, blockSeconds, maxTransactionBytes, MinesEmptyBlocks: false);

    private static ChainProfile Ethereum(string name, double blockSeconds) =>
        new(name, ChainFamily.Ethereum, blockSeconds, GethTransactionBytes, MinesEmptyBlocks: true);

    private static ChainProfile OpStack(string name, double blockSeconds) =>
        new(name, ChainFamily.OpStack, blockSeconds, GethTransactionBytes, MinesEmptyBlocks: true);

    private static ChainProfile Arbitrum(string name) =>
        new(name, ChainFamily.Arbitrum, 0.25, NitroTransactionBytes, MinesEmptyBlocks: false);
}
