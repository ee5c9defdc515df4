// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Vault} from "../src/Vault.sol";
import {ChannelTest} from "./support/ChannelTest.sol";
import {TestToken} from "./support/Tokens.sol";

contract TokensTest is ChannelTest {
    bytes private reentry;
    uint256 private refusals;

    /// @dev The hook of a token that calls back.
    receive() external payable {
        (bool entered, bytes memory reason) = address(kosto).call(reentry);
        vm.assertTrue(!entered && bytes4(reason) == ReentrancyGuardTransient.ReentrancyGuardReentrantCall.selector);
        ++refusals;
    }

    function _assertWholeLife(TestToken token, uint256 toPayee, uint256 toPayer) private {
        _withdraw(1, 10_000);
        _close(2, 30_000);
        _settle();
        vm.assertEq(token.balanceOf(payee), toPayee);
        vm.assertEq(token.balanceOf(payer), toPayer);
        vm.assertEq(token.balanceOf(address(kosto)), 0);
    }

    function test_Ordinary_PaysExactly() public {
        _assertWholeLife(_openToken(TestToken.Quirk.None), 30_000, 970_000);
    }

    function test_ReturnsNoValue_PaysExactly() public {
        _assertWholeLife(_openToken(TestToken.Quirk.NoReturnValue), 30_000, 970_000);
    }

    function test_TakesAFee_CountsOnlyWhatArrived() public {
        TestToken token = _openToken(TestToken.Quirk.TakesFee);
        vm.assertEq(_channel(id).deposit, 990_000);
        _assertWholeLife(token, 29_700, 950_400);
    }

    function test_CallsBackWhilePaying_CannotSettleTwice() public {
        TestToken token = _openToken(TestToken.Quirk.CallsBack);
        token.setQuirk(TestToken.Quirk.CallsBack, address(this));
        reentry = abi.encodeCall(kosto.settle, (id));
        _assertWholeLife(token, 30_000, 970_000);
        vm.assertEq(refusals, 3);
    }

    function test_CallsBackWhileDepositing_CannotCountOneTransferTwice() public {
        TestToken token = _openToken(TestToken.Quirk.CallsBack);
        token.setQuirk(TestToken.Quirk.CallsBack, address(this));
        token.mint(address(this), 200);
        token.approve(address(kosto), 200);
        reentry = abi.encodeCall(kosto.open, (payee, address(token), WINDOW, "inner", 100));
        vm.assertEq(_channel(kosto.open(payee, address(token), WINDOW, "outer", 100)).deposit, 100);
        vm.assertEq(refusals, 1);
    }

    function test_MovesMoneyButReturnsFalse_IsNotBothPaidAndCredited() public {
        TestToken token = _openToken(TestToken.Quirk.None);
        token.setQuirk(TestToken.Quirk.ReturnsFalse, address(0));
        _withdraw(1, 500);
        vm.assertEq(token.balanceOf(payee), 0);
        vm.assertEq(kosto.credit(address(token), payee), 500);
    }

    function test_BlocksThePayee_PayerIsStillPaid() public {
        TestToken token = _openToken(TestToken.Quirk.None);
        token.setBlocked(payee, true);
        _close(1, 500);
        _settle();
        vm.assertEq(token.balanceOf(payer), DEPOSIT - 500);
        vm.assertEq(kosto.credit(address(token), payee), 500);
    }

    function test_HasNoCodeYet_CannotBeDeposited() public {
        vm.expectRevert();
        kosto.open(payee, STRANGER, WINDOW, 0, 100);
    }

    function test_CoinSentAlong_Reverts() public {
        TestToken token = new TestToken(TestToken.Quirk.None);
        vm.expectRevert(Vault.WrongValue.selector);
        kosto.open{value: 1}(payee, address(token), WINDOW, 0, 1);
    }
}
