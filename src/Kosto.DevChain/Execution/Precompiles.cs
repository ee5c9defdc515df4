using System.Numerics;
using System.Security.Cryptography;
using Kosto.Payments.Signing;
using Nethereum.EVM.Execution;

namespace Kosto.DevChain.Execution;

/// <summary>
/// Prague's precompiles, with native code behind the two that the contract calls. Nethereum's <c>ecrecover</c> takes
/// milliseconds.
/// </summary>
internal sealed class Precompiles : EvmPreCompiledContractsExecution
{
    private const string Recovery = "0x0000000000000000000000000000000000000001";
    private const string Sha256 = "0x0000000000000000000000000000000000000002";

    public override bool IsPrecompiledAddress(string address) =>
        address is Recovery or Sha256 || base.IsPrecompiledAddress(address);

    public override BigInteger GetPrecompileGasCost(string address, byte[] data) => address switch
    {
        Recovery => 3000,
        Sha256 => 60 + (12 * ((data.Length + 31) / 32)),
        _ => base.GetPrecompileGasCost(address, data),
    };

    public override byte[] ExecutePreCompile(string address, byte[] data) => address switch
    {
        Recovery when data.Length == 4 * Hash.Size => Recover(data),
        Sha256 => SHA256.HashData(data),
        _ => base.ExecutePreCompile(address, data),
    };

    /// <summary>
    /// The input is <c>digest ‖ v ‖ r ‖ s</c>, a word each. Unlike the contract, the precompile allows a high <c>s</c>.
    /// </summary>
    private byte[] Recover(byte[] data)
    {
        if (data.AsSpan(32, 31).ContainsAnyExcept((byte)0)
            || data[63] is not (Account.ParityOffset or Account.ParityOffset + 1))
        {
            return [];
        }

        return Account.Recover(new Hash(data.AsSpan(0, 32)), [.. data.AsSpan(64), data[63]]) is { } signer
            ? StateView.ToWord(signer.ToArray()).ToArray()
            : EcRecover(data);
    }
}
