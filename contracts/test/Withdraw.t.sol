// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract WithdrawTest is ChannelTest {
    function testFuzz_AnyOrderOfStates_PaysTheHighestUpToTheDeposit(uint24[4] memory settled) public {
        _open("another channel's money", DEPOSIT);
        uint256 highest;
        for (uint64 i = 0; i < 4; ++i) {
            _withdraw(i + 1, settled[i]);
            if (settled[i] > highest) highest = settled[i];
        }
        vm.assertEq(payee.balance, highest < DEPOSIT ? highest : DEPOSIT);
        vm.assertTrue(_channel(id).phase == Kosto.Phase.Open);
    }

    function test_SameStateTwice_PaysOnce() public {
        _withdraw(1, 300);
        _withdraw(1, 300);
        vm.assertEq(payee.balance, 300);
    }

    function test_AFoldedLockThenClosingWithItOpen_PaysOnce() public {
        _withdraw(2, 500);
        _close(_claim(_state(1, 0), 1, 500, 3));
        _settle();
        _assertPaid(500);
    }

    function test_ByAnother_Reverts() public {
        bytes memory signature = _promise(_state(1, 300));
        vm.expectRevert(Kosto.WrongCaller.selector);
        kosto.withdraw(_state(1, 300), signature);
    }

    function test_AfterSettling_Reverts() public {
        _exit();
        _settle();
        vm.expectRevert(Kosto.WrongPhase.selector);
        _withdraw(1, 300);
    }
}
