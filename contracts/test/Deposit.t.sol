// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {Vault} from "../src/Vault.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract DepositTest is ChannelTest {
    function _deposit(address from, uint128 amount, uint256 value) private {
        vm.deal(from, value);
        vm.prank(from);
        kosto.deposit{value: value}(id, amount);
    }

    function testFuzz_AddsToTheDeposit(uint96 amount) public {
        _deposit(payer, amount, amount);
        vm.assertEq(_channel(id).deposit, uint256(DEPOSIT) + amount);
    }

    function test_ClaimingMoreThanIsSent_Reverts() public {
        vm.expectRevert(Vault.WrongValue.selector);
        _deposit(payer, 2, 1);
    }

    function test_ByAnother_Reverts() public {
        vm.expectRevert(Kosto.WrongCaller.selector);
        _deposit(payee, 1, 1);
    }

    function test_WhileClosing_Reverts() public {
        _exit();
        vm.expectRevert(Kosto.WrongPhase.selector);
        _deposit(payer, 1, 1);
    }

    function test_WrappingTheDeposit_Reverts() public {
        vm.expectRevert();
        _deposit(payer, type(uint128).max, type(uint128).max);
    }
}
