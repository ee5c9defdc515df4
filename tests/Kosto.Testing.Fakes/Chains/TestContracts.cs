using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;

namespace Kosto.Testing.Fakes.Chains;

/// <summary>Numbered as in <c>contracts/test/support/Tokens.sol</c>.</summary>
public enum TokenQuirk
{
    None,
    NoReturnValue,
    TakesFee,
    CallsBack,
    ReturnsFalse,
}

/// <summary>Deploys and drives the contracts of <c>contracts/test/support/Tokens.sol</c>.</summary>
internal static class TestContracts
{
    /// <summary>An ERC-20 token with six decimals and the symbol TEST.</summary>
    public static Task<Address> DeployTokenAsync(this TransactionSender sender, TokenQuirk quirk = TokenQuirk.None) =>
        sender.DeployAsync("TestToken", new AbiWriter().Add((long)quirk));

    public static Task MintAsync(this TransactionSender sender, Address token, Address to, Amount amount) =>
        sender.SendAsync(ContractCall.Of(token, "mint(address,uint256)", new AbiWriter().Add(to).Add(amount)));

    /// <summary>Makes every transfer of the token to this account fail, or succeed again.</summary>
    public static Task SetBlockedAsync(this TransactionSender sender, Address token, Address owner, bool blocked) =>
        sender.SendAsync(ContractCall.Of(token, "setBlocked(address,bool)", new AbiWriter().Add(owner).Add(blocked ? 1 : 0)));

    public static async Task<Address> DeployAsync(this TransactionSender sender, string name, AbiWriter arguments)
    {
        var code = JsonNode.Parse(await File.ReadAllTextAsync(Checkout.File("contracts/artifacts/TestContracts.json"))).Field(name).AsBytes();
        return (await sender.SendAsync(new ContractCall("deploy", null, Amount.Zero, [.. code, .. arguments.ToArray()]))).Created.Value;
    }
}
