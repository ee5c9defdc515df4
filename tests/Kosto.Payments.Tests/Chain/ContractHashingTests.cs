using System.Numerics;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Tests.Chain;

/// <summary>What C# computes off chain is what the contract computes.</summary>
public sealed class ContractHashingTests : ChainTest
{
    [Fact]
    public async Task DomainSeparator_OfTheDeployment_IsTheContracts() => Assert.Equal(
        StateSignatures.DomainSeparator(Deployment), (await Payer.Chain.ViewAsync(Deployment.Contract, "domainSeparator()", new AbiWriter())).HashAt(0));

    [Theory]
    [InlineData("MAX_LOCKS()", ChannelState.MaxLocks)]
    [InlineData("MAX_PROOF_LENGTH()", Opening.MaxProofLength)]
    [InlineData("MAX_UNITS()", long.MaxValue)]
    public async Task Limits_InCSharp_AreTheContracts(string getter, long limit) =>
        Assert.Equal(new Amount((ulong)limit), (await Payer.Chain.ViewAsync(Deployment.Contract, getter, new AbiWriter())).AmountAt(0));

    [Fact]
    public async Task Close_SeededLaddersAndLocks_ClaimsWhatCSharpValuesThemAt()
    {
        var random = new Random(4);
        for (var round = 0; round < 6; round++)
        {
            var id = await Payer.OpenAsync(Payee, ChainParty.Ether, salt: $"{round}");
            var claims = Enumerable.Range(0, round).Select(index =>
            {
                var budget = new Units(random.NextInt64(1, 1L << random.Next(1, 50)));
                var ladder = new Ladder(ChainParty.SecretOf($"{round}"), index, (PricingKind)(index % 2), budget);
                var held = new PaymentLock(ChainParty.SecretOf($"{index}").Hash, ladder.Root, new Amount((ulong)random.NextInt64(1L << 56)), budget, Chain.Head.Time + index);
                return (Lock: held, Opening: ladder.Open(index == 0 ? ladder.Steps.Count - 1 : random.Next(ladder.Steps.Count)));
            }).ToList();
            PaymentLock[] locks = [.. claims.Select(claim => claim.Lock)];

            await Payee.SendAsync(ContractCall.Close(
                Deployment, Payer.Sign(StatePurpose.Promise, id, long.MaxValue, 9, locks), locks, [.. claims.Select(claim => claim.Opening.Units)], [.. claims.Select(claim => claim.Opening)]));

            var facts = await Payee.Chain.ReadChannelAsync(id);
            Assert.Equal((long.MaxValue, new Amount(9) + Amount.Sum(claims.Select(claim => claim.Lock.ValueOf(claim.Opening)))), (facts.Nonce, facts.Claimed));
        }
    }

    [Fact]
    public async Task IsSignedBy_EveryKindOfBadSignature_AgreesWithTheContract()
    {
        var id = await Payer.OpenAsync(Payee, Gwei);
        var good = Payer.Sign(StatePurpose.Promise, id, 1, 5);
        var (r, s, v) = (good.Signature[..32], good.Signature[32..64], good.Signature[64]);
        var order = Convert.FromHexString("fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141");
        var highS = (new BigInteger(order, true, true) - new BigInteger(s, true, true)).ToByteArray(true, true);
        byte[][] signatures =
        [
            good.Signature, [], [.. r, .. s], [.. good.Signature, 0], [.. r, .. highS, (byte)(55 - v)], [.. r, .. s, (byte)(55 - v)],
            [.. r, .. s, (byte)(v - 27)], [.. r, .. s, (byte)(v + 4)], [.. r, .. s, (byte)(v + 10)], [.. new byte[32], .. s, v], [.. r, .. new byte[32], v],
            [.. order, .. s, v], [.. r, .. order, v], Payer.Sign(StatePurpose.Release, id, 1, 5).Signature, Payee.Sign(StatePurpose.Promise, id, 1, 5).Signature,
            StateSignatures.Sign(Payer.Account, Deployment with { ChainId = 1 }, StatePurpose.Promise, good.State).Signature,
            StateSignatures.Sign(Payer.Account, Deployment with { Contract = Payee.Address }, StatePurpose.Promise, good.State).Signature,
        ];

        foreach (var signed in signatures.Select(signature => good with { Signature = signature }))
        {
            var estimate = await Payee.Chain.Node.EstimateAsync(Payee.Address, ContractCall.Withdraw(Deployment, signed));
            Assert.Equal(signed == good ? null : "BadSignature", estimate.Revert);
            Assert.Equal(signed == good, StateSignatures.IsSignedBy(Payer.Address, Deployment, StatePurpose.Promise, signed));
        }
    }
}
